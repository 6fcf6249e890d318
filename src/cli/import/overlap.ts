import { hash } from 'node:crypto'
import type { DatabaseReader, Value, ValueRow } from '../../index.js'
import { counted, isRecord, toJson } from '../../questions/text/text.js'
import { pagesOf } from '../pages.js'

/** The latest of the stored rows, which is where the next statement overlaps. */
const COMPARED_ROWS = 100_000

function digestOf(row: Value): string {
  const members = isRecord(row) ? Object.entries(row).sort(([a], [b]) => (a < b ? -1 : 1)) : row
  return hash('sha256', toJson(members), 'base64')
}

/** Finds the rows of a file without keys that an earlier file had too. Both stay, since two payments may well be alike. */
export class Overlap {
  private rows = 0
  private firstLine: number | undefined

  private constructor(private readonly stored: Set<string>) {}

  /** Rows whose keys begin with `prefix` are this file's own, from an earlier run. */
  static async with(db: DatabaseReader, store: string, prefix: string): Promise<Overlap> {
    const stored = new Set<string>()
    for await (const { rows } of pagesOf(db, { kind: 'values', store, reverse: true, limit: COMPARED_ROWS }))
      for (const { key, value } of rows as ValueRow[]) if (!key.startsWith(prefix)) stored.add(digestOf(value))
    return new Overlap(stored)
  }

  see(row: Value, line: number): void {
    if (!this.stored.has(digestOf(row))) return
    this.rows++
    this.firstLine = Math.min(line, this.firstLine ?? line)
  }

  notes(): string[] {
    const advice =
      'if the files overlap, counts and sums take them twice. --dry-run shows this beforehand, and --skip-lines leaves them out'
    return this.rows === 0
      ? []
      : [
          `earlier files have ${counted(this.rows, 'row')} of this one already, from line ${this.firstLine} on; ${advice}`,
        ]
  }
}
