import { GroveError } from '../../src/errors.js'
import { pauseIfBusy } from '../../src/platform/waiting.js'
import { type RowRange, type StorageSnapshot, type StoredRow, boundsOf } from '../storage.js'
import { failure } from './files.js'
import { bytesOf, textOf } from './keys.js'
import type { Tables } from './leveldb/tables.js'
import type { Memtable } from './memtable.js'
import { POSITION_KEY } from './position-row.js'
import { CHECKSUM_BYTES, newestVersions } from './row-version.js'
import { viewOf } from './wal/record.js'

const RANGE_BYTES = 4 * 2 ** 20
const POSITION_KEY_TEXT = textOf(POSITION_KEY)

/** Where the rows of a directory lie for a while. A memtable hides the later ones, and all of them hide the tables. */
export interface Layers {
  readonly memtables: readonly Memtable[]
  readonly tables: Tables
}

export function getFrom({ memtables, tables }: Layers, key: Uint8Array, position: number): Uint8Array | undefined {
  for (const memtable of memtables) {
    const row = memtable.find(key, position)
    if (row === undefined) continue
    const stored = memtable.stored(row)
    return stored && viewOf(stored, 0, stored.length - CHECKSUM_BYTES)
  }
  return tables.get(key)
}

export interface SnapshotOwner {
  closed(snapshot: DirectorySnapshot): void
  failed?(error: unknown): void
}

/** The rows of a directory after the write at one position. It keeps the files of its tables open. */
export class DirectorySnapshot implements StorageSnapshot {
  private layers: Layers | undefined

  constructor(
    private readonly directory: string,
    layers: Layers,
    readonly position: number,
    private readonly owner: SnapshotOwner,
  ) {
    this.moveTo(layers)
  }

  /** For layers that hold the same rows at its position. */
  moveTo(layers: Layers): void {
    layers.tables.hold()
    this.layers?.tables.release()
    this.layers = layers
  }

  private openLayers(): Layers {
    if (this.layers) return this.layers
    throw new GroveError('CLOSED', `the snapshot of ${this.directory} is closed`)
  }

  private failed(error: unknown): GroveError {
    this.owner.failed?.(error)
    return failure(`read ${this.directory}`, error)
  }

  getSync(key: Uint8Array): Uint8Array | undefined {
    try {
      return getFrom(this.openLayers(), key, this.position)
    } catch (error) {
      throw this.failed(error)
    }
  }

  async getMany(keys: Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    return keys.map((key) => this.getSync(key))
  }

  async range(range: RowRange): Promise<StoredRow[]> {
    const { memtables, tables } = this.openLayers()
    const { limit = Infinity } = range
    const bounds = boundsOf(range)
    const rows: StoredRow[] = []
    let [bytes, seen] = [0, 0]
    tables.hold()
    try {
      const runs = [
        ...memtables.map((memtable) => memtable.versions(bounds, this.position)),
        ...tables.versions(bounds),
      ]
      for (const version of limit > 0 ? newestVersions(runs, bounds.reverse) : []) {
        if (seen++ % 256 === 0) await pauseIfBusy()
        if (!version.stored || version.key === POSITION_KEY_TEXT) continue
        const key = bytesOf(version.key)
        const value = tables.valueOf(key, version)
        if (!value) continue
        bytes += key.length + value.length
        if (rows.push([key, value]) >= limit || bytes >= RANGE_BYTES) break
      }
      return rows
    } catch (error) {
      throw this.failed(error)
    } finally {
      tables.release()
    }
  }

  async close(): Promise<void> {
    this.layers?.tables.release()
    this.layers = undefined
    this.owner.closed(this)
  }
}
