import { type Key, toKey } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import type { Draft } from '../../grove/write/draft.js'
import { BOOKKEEPING_COUNT, fromBuffer, toBuffer } from '../../grove/disk/rows.js'
import type { TreePath } from '../../grove/tree-path.js'
import type { View } from '../../grove/read/view.js'

/** The first byte of each kind of note. docs/formats.md says what they hold. */
export const NOTE = {
  identity: 'd',
  place: 'e',
  clock: 'k',
  chainCount: 'C',
  logName: 'l',
  laneLength: 'c',
  laneMember: 'i',
  undo: 'u',
  authority: 'a',
  grant: 'G',
  grantsOfKey: 'g',
  voided: 'x',
  pool: 'p',
  waitingEntry: 'w',
  waitingInfo: 'm',
  waiters: 'W',
  rejected: 'r',
  rejectedSlot: 'R',
  checkpoint: 's',
  checkpointSigners: 'S',
} as const

/** A lane is the entries of one store or, under this name, of the whole database. */
export const MAIN_LOG = ''

export function logKey(logName: string): Key {
  const key = toKey(logName)
  return String.fromCharCode(key.length) + key
}

/**
 * A database's bookkeeping, outside the hashes. Most notes are JSON, and are kept here until `flush`. To keep the count
 * of notes right, one that may exist must be read before it is written.
 */
export class Bookkeeping {
  private readonly values = new Map<Key, unknown>()
  private readonly changed = new Set<Key>()
  private readonly existing = new Set<Key>()
  private added = 0

  constructor(
    private readonly view: View,
    private readonly path: TreePath,
  ) {}

  /** It makes no promise unless it must wait: a commit reads dozens of notes. */
  get<T>(key: Key): T | undefined | Promise<T | undefined> {
    if (this.values.has(key)) return this.values.get(key) as T | undefined
    const bytes = this.view.bookkeepingRow(this.path, key)
    return bytes instanceof Promise ? bytes.then((loaded) => this.keep<T>(key, loaded)) : this.keep<T>(key, bytes)
  }

  private keep<T>(key: Key, bytes: Uint8Array | undefined): T | undefined {
    if (bytes) this.existing.add(key)
    if (!this.values.has(key)) this.values.set(key, bytes && JSON.parse(fromBuffer(bytes)))
    return this.values.get(key) as T | undefined
  }

  /** Where reads are round trips: fetches a run of numbered notes in one, unless the first is here already. */
  async prefetch(from: number, to: number, keyOf: (n: number) => Key): Promise<void> {
    if (!this.view.isRemote || this.values.has(keyOf(from))) return
    await Promise.all(Array.from({ length: Math.min(256, to - from + 1) }, async (_, i) => this.get(keyOf(from + i))))
  }

  /** For a note that others say is there. */
  async need<T>(key: Key): Promise<T> {
    return (await this.get<T>(key)) ?? this.missing()
  }

  missing(): never {
    throw new GroveError(
      'CORRUPT',
      `the bookkeeping of the database at ${this.path.toString()} is incomplete; rebuild it`,
    )
  }

  /** Values hold ASCII only. `undefined` removes the note. */
  set(key: Key, value: unknown): void {
    this.values.set(key, value)
    this.changed.add(key)
  }

  async bytes(key: Key): Promise<Uint8Array | undefined> {
    const bytes = await this.view.bookkeepingRow(this.path, key)
    if (bytes) this.existing.add(key)
    return bytes
  }

  setBytes(key: Key, bytes: Uint8Array | undefined): void {
    this.added += +(bytes !== undefined) - +this.existing.has(key)
    if (bytes) this.existing.add(key)
    else this.existing.delete(key)
    ;(this.view as Draft).setBookkeeping(this.path, key, bytes)
  }

  /** The rest of the key of each flushed note that begins with `start`. */
  async keys(start: Key): Promise<Key[]> {
    const keys: Key[] = []
    for await (const [key] of this.view.bookkeepingRows(this.path, start)) keys.push(key)
    return keys
  }

  async flush(): Promise<void> {
    for (const key of this.changed) {
      const value = this.values.get(key)
      if (value !== undefined) this.setBytes(key, toBuffer(JSON.stringify(value)))
      else if (this.existing.has(key)) this.setBytes(key, undefined)
    }
    this.changed.clear()
    if (this.added === 0) return
    const count = await this.view.bookkeepingRow(this.path, BOOKKEEPING_COUNT)
    ;(this.view as Draft).setBookkeeping(
      this.path,
      BOOKKEEPING_COUNT,
      toBuffer(String(this.added + (count ? Number(fromBuffer(count)) : 0))),
    )
    this.added = 0
  }
}
