import { quote } from '../../../proofs/bytes.js'
import type { Database } from '../../index.js'
import { isRecord } from '../../questions/text/text.js'
import { optionWith } from './columns/advice.js'
import { typeOf } from './json-source.js'

const ROWS_AT_EACH_END = 10

/** A few of the rows that a store had before an import, to tell where the file differs from those that stay. */
export class StoredRows {
  private constructor(private readonly types: Map<string, Map<string, string>>) {}

  static async sample(db: Database, store: string): Promise<StoredRows> {
    const types = new Map<string, Map<string, string>>()
    for (const reverse of [false, true]) {
      for (const { key, value } of (await db.read({ kind: 'values', store, reverse, limit: ROWS_AT_EACH_END })).rows) {
        const fields = Object.entries(isRecord(value) ? value : {})
        types.set(key, new Map(fields.map(([name, cell]) => [name, cell === '' ? 'null' : typeOf(cell)])))
      }
    }
    return new StoredRows(types)
  }

  get areNone(): boolean {
    return this.types.size === 0
  }

  columns(): string[] {
    return [...new Set([...this.types.values()].flatMap((row) => [...row.keys()]))]
  }

  /** For a row that the file replaces. */
  forget(key: string): void {
    this.types.delete(key)
  }

  #typesOf(column: string): (string | undefined)[] {
    return Array.from(this.types.values(), (row) => row.get(column))
  }

  /** Postcodes may be text in one file and numbers in the next. */
  notesOnTypes(columns: { name: string; type: string }[]): string[] {
    return columns.flatMap(({ name, type }) => {
      const former = this.#typesOf(name).find((each) => each !== undefined && each !== 'null' && !type.includes(each))
      if (former === undefined) return []
      const mends: Record<string, string> = {
        number: `; import it again with ${optionWith('--number', name)}`,
        date: `; import it again with ${optionWith('--date', name)}`,
        text: `; import the earlier files again, or this one with ${optionWith('--text', name)}`,
      }
      return `${quote(name)} is ${type} in this file, but was ${former} in the store, and a question finds only one type${mends[former] ?? ''}`
    })
  }

  notesOnIndexes(columns: string[]): string[] {
    return columns
      .filter((name) => this.#typesOf(name).includes(undefined))
      .map((name) => `the store has rows without ${quote(name)}, which questions on it will leave out`)
  }

  notesOnZone(former = 'UTC'): string[] {
    if (!this.columns().some((name) => this.#typesOf(name).includes('date'))) return []
    return [`earlier rows were read in ${former}, so some may now fall on another day; import their files again`]
  }
}
