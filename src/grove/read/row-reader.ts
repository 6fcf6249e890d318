import type { Key } from '../../../proofs/bytes.js'
import type { StorageSnapshot } from '../../../storage/storage.js'
import { toBuffer } from '../disk/rows.js'

const MAX_UNUSED_ROWS = 20_000

/** Gathers the point reads that are asked for before the next turn of the event loop into one round trip. */
export class RemoteRows {
  private next: { keys: Uint8Array[]; rows: Promise<(Uint8Array | undefined)[]> } | undefined
  private readonly known = new Map<Key, Promise<Uint8Array | undefined>>()

  /** A write remembers all its rows. A long read keeps only those that it has asked ahead for, until it uses them. */
  constructor(
    private readonly snapshot: StorageSnapshot,
    private readonly remember: boolean,
  ) {}

  get(key: Key): Promise<Uint8Array | undefined> {
    const row = this.known.get(key) ?? this.fetch(key)
    if (this.remember) this.known.set(key, row)
    else this.known.delete(key)
    return row
  }

  async prefetch(keys: Key[]): Promise<void> {
    if (!this.remember && this.known.size > MAX_UNUSED_ROWS) this.known.clear()
    for (const key of keys) if (!this.known.has(key)) this.known.set(key, this.fetch(key))
    await Promise.all(keys.map((key) => this.known.get(key)!))
  }

  private fetch(key: Key): Promise<Uint8Array | undefined> {
    const { keys, rows } = (this.next ??= this.startTrip())
    const index = keys.push(toBuffer(key)) - 1
    return rows.then((values) => values[index])
  }

  private startTrip(): NonNullable<RemoteRows['next']> {
    const keys: Uint8Array[] = []
    const rows = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.next = undefined
      return this.snapshot.getMany(keys)
    })
    return { keys, rows }
  }
}
