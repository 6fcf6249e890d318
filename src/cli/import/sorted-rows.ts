import type { ClassicLevel } from 'classic-level'

/** Up to both of these, the rows stay in memory. */
const [HELD_ROWS, HELD_CHARACTERS] = [200_000, 16 * 2 ** 20]
const BATCH_CHARACTERS = 2 ** 20
const RUN_ROWS = 1000
/** A row's number in the file follows its key, after a zero that no key holds. */
const NUMBER_DIGITS = 12

export interface SortedRow {
  key: string
  /** In the file, from 1. */
  number: number
  line: number
  packed: string
}

/** In the order of their UTF-8, where what is written with surrogates comes last. */
function byKey({ key: a }: SortedRow, { key: b }: SortedRow): number {
  let at = 0
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

/** The rows of a file, sorted by key and then by their order in it. Those of a large file lie on disk, so memory stays bounded. */
export class SortedRows {
  count = 0
  private level: ClassicLevel<string, string> | undefined
  private readonly waiting: SortedRow[] = []
  private characters = 0

  constructor(private readonly directory: string) {}

  /** Answers true when it is time to `spill`. */
  add(key: string, line: number, packed: string): boolean {
    const rows = this.waiting.push({ key, number: ++this.count, line, packed })
    this.characters += key.length + packed.length
    return this.level
      ? rows >= RUN_ROWS || this.characters >= BATCH_CHARACTERS
      : rows > HELD_ROWS || this.characters > HELD_CHARACTERS
  }

  async spill(): Promise<void> {
    this.level ??= new (await import('classic-level')).ClassicLevel(this.directory)
    await this.level.open()
    for (let at = 0; at < this.waiting.length; at += RUN_ROWS) {
      const batch = this.level.batch()
      for (const { key, number, line, packed } of this.waiting.slice(at, at + RUN_ROWS))
        batch.put(`${key}\0${String(number).padStart(NUMBER_DIGITS, '0')}`, `${line} ${packed}`)
      await batch.write()
    }
    this.waiting.length = this.characters = 0
  }

  /** After the last `add`. */
  async end(): Promise<void> {
    if (this.level) await this.spill()
    else this.waiting.sort(byKey)
  }

  /** In runs, since a promise for each row would cost more than the row. */
  async *all(): AsyncGenerator<SortedRow[]> {
    for (let at = 0; at < this.waiting.length; at += RUN_ROWS) yield this.waiting.slice(at, at + RUN_ROWS)
    const iterator = this.level?.iterator({ highWaterMarkBytes: BATCH_CHARACTERS })
    try {
      for (let run; (run = await iterator?.nextv(RUN_ROWS))?.length;) {
        yield run.map(([key, value]) => {
          const space = value.indexOf(' ')
          const [number, line] = [Number(key.slice(-NUMBER_DIGITS)), Number(value.slice(0, space))]
          return { key: key.slice(0, -NUMBER_DIGITS - 1), number, line, packed: value.slice(space + 1) }
        })
      }
    } finally {
      await iterator?.close()
    }
  }

  /** One row for each key. */
  async *distinct(keep: 'first' | 'last'): AsyncGenerator<SortedRow[]> {
    let held: SortedRow | undefined
    for await (const run of this.all()) {
      const kept = []
      for (const row of run) {
        if (held && held.key !== row.key) kept.push(held)
        if (held?.key !== row.key || keep === 'last') held = row
      }
      yield kept
    }
    if (held) yield [held]
  }

  /** How many rows repeat a key, and the first of them in the file, with the line that it repeats. */
  async repeats(): Promise<{ count: number; first?: SortedRow & { earlierLine: number } }> {
    let [count, previous]: [number, SortedRow?] = [0]
    let first
    for await (const run of this.all())
      for (const row of run) {
        if (previous?.key === row.key) {
          count++
          if (!first || row.number < first.number) first = { ...row, earlierLine: previous.line }
        }
        previous = row
      }
    return { count, first }
  }

  async close(): Promise<void> {
    await this.level?.close()
  }
}
