import type { Bounds } from '../../storage.js'
import { type OnDamage, reportDamage } from '../files.js'
import { bytesOf, compareKeys, firstWhere } from '../keys.js'
import { type RowVersion, withoutChecksum } from '../row-version.js'
import { bloomHash } from './bloom.js'
import { type Manifest, type TableFile, numberedFile } from './manifest.js'
import { Table } from './table.js'

export interface OpenTable extends Omit<TableFile, 'size'> {
  table: Table
}

function overlaps({ smallest, largest }: OpenTable, low: Uint8Array, high: Uint8Array | undefined): boolean {
  return compareKeys(largest, low) >= 0 && (high === undefined || compareKeys(smallest, high) < 0)
}

/**
 * The tables that LevelDB had at one moment. classic-level checks no block that it reads, and skips those that fail, so
 * every read goes through this and LevelDB only writes.
 */
export class Tables {
  private holders = 1
  readonly all: OpenTable[]

  constructor(
    private readonly directory: string,
    /** The tables of a run are in key order and do not overlap. Newer runs come first, unless there is `onDamage`. */
    private readonly runs: OpenTable[][],
    /** Rows up to this sequence number are of format 1, and have no checksum. */
    private readonly inheritedSequence: number,
    private readonly onDamage?: OnDamage,
  ) {
    this.all = runs.flat()
  }

  /** It shares with `former` the files that both have. */
  static open(directory: string, manifest: Manifest, inheritedSequence: number, former?: Tables): Tables {
    const known = new Map(former?.all.map(({ number, table }) => [number, table]))
    const opened: OpenTable[] = []
    try {
      for (const { size, ...file } of manifest.tables) {
        const table = known.get(file.number)?.hold() ?? new Table(numberedFile(directory, file.number, 'ldb'), size)
        opened.push({ ...file, table })
      }
    } catch (error) {
      for (const { table } of opened) table.release()
      throw error
    }
    const runs: OpenTable[][] = []
    opened.sort(
      (a, b) => a.level - b.level || (a.level > 0 && compareKeys(a.smallest, b.smallest)) || b.number - a.number,
    )
    for (const each of opened) {
      if (each.level > 0 && runs.at(-1)?.[0]!.level === each.level) runs.at(-1)!.push(each)
      else runs.push([each])
    }
    return new Tables(directory, runs, inheritedSequence)
  }

  get bytes(): number {
    return this.all.reduce((sum, { table }) => sum + table.size, 0)
  }

  hold(): this {
    this.holders++
    return this
  }

  release(): void {
    if (--this.holders === 0) for (const { table } of this.all) table.release()
  }

  /** The newest version of a key, whose bytes are good until the next call. */
  find(key: Uint8Array): Omit<RowVersion, 'key'> | undefined {
    const hash = bloomHash(key)
    let newest: Omit<RowVersion, 'key'> | undefined
    for (const run of this.runs) {
      const candidate = run[firstWhere(run.length, (n) => compareKeys(run[n]!.largest, key) >= 0)]
      const found = candidate && compareKeys(candidate.smallest, key) <= 0 ? candidate.table.find(key, hash) : undefined
      if (found && !this.onDamage) return found
      if (found && found.sequence > (newest?.sequence ?? -1)) newest = found
    }
    return newest
  }

  get(key: Uint8Array): Uint8Array | undefined {
    const version = this.find(key)
    const value = version && this.valueOf(key, version)
    return value && Buffer.from(value)
  }

  /** The value of a version, once its checksum has passed. */
  valueOf(key: Uint8Array, { sequence, stored }: Omit<RowVersion, 'key'>): Uint8Array | undefined {
    if (!stored || sequence <= this.inheritedSequence) return stored
    const value = withoutChecksum(key, stored)
    if (value) return value
    reportDamage(this.directory, `has a damaged row under the key ${Buffer.from(key).toString('hex')}`, this.onDamage)
    return undefined
  }

  /** Every version within bounds, in key order within each run. */
  versions(bounds: Bounds): Generator<RowVersion>[] {
    const [low, high] = [bytesOf(bounds.low), bounds.high === undefined ? undefined : bytesOf(bounds.high)]
    return this.runs.map(function* (run) {
      const wanted = run.filter((each) => overlaps(each, low, high))
      for (const { table } of bounds.reverse ? wanted.reverse() : wanted) yield* table.versions(bounds)
    })
  }

  async verify(range?: { low: Uint8Array; high: Uint8Array }): Promise<void> {
    const wanted = range
      ? this.all.filter((each) => overlaps(each, range.low, Buffer.concat([range.high, Buffer.of(0)])))
      : this.all
    for (const { table } of wanted) await table.verify()
  }
}
