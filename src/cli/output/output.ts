import { once } from 'node:events'
import { printable, toJson, withoutSecrets } from '../../questions/text/text.js'
import { clearProgress } from './progress.js'

export interface OutputOptions {
  json?: boolean
}

/** Writes to standard output as it is, at the pace of the reader. */
export async function write(data: string | Uint8Array): Promise<void> {
  if (process.stdout.isTTY) clearProgress()
  if (!process.stdout.write(data)) await once(process.stdout, 'drain')
}

export async function print(lines: string[]): Promise<void> {
  await write(lines.map((line) => `${printable(line)}\n`).join(''))
}

/** A command's result, in the form that was asked for. */
export async function report({ json }: OutputOptions, result: unknown, lines: string[]): Promise<void> {
  await print(json ? [toJson(result)] : lines)
}

/** To standard error. */
export function tell(message: string): void {
  clearProgress()
  process.stderr.write(`${printable(withoutSecrets(message, process.argv), '\n')}\n`)
}

/** Writes `{"NAME":[…]}` a few items at a time. */
export class JsonList {
  private started = false

  constructor(private readonly name: string) {}

  async add(items: unknown[]): Promise<void> {
    if (items.length === 0) return
    await write((this.started ? ',' : `{"${this.name}":[`) + items.map(toJson).join(','))
    this.started = true
  }

  /** `rest` holds the members that follow the list. */
  async end(rest: object = {}): Promise<void> {
    const members = toJson(rest).slice(1, -1)
    await write(`${this.started ? '' : `{"${this.name}":[`}]${members && ','}${members}}\n`)
  }
}
