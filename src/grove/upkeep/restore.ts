import { latin1Bytes } from '#platform'
import { randomBytes } from '../../../proofs/bytes.js'
import type {
  RowChange,
  RowRange,
  Storage,
  StorageSnapshot,
  StoredRow,
  WriteOptions,
} from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { HEAD_ROW, RESTORING_ROW } from '../disk/rows.js'
import { type BackupSource, readBackup } from './backup.js'
import { checkRows, firstDamage } from './check.js'

/** A backup with sound blocks may still have been made of damaged rows, so the grove is checked before it appears. */
export function restoreBackup(source: BackupSource, storage: Storage): Promise<void> {
  return fillEmpty(storage, async (staged) => {
    for await (const rows of readBackup(source)) await staged.write(rows, { sync: true })
    const snapshot = await staged.snapshot()
    const damage = firstDamage(await checkRows(snapshot).finally(() => snapshot.close()))
    if (damage === undefined) return
    throw new GroveError(
      'INVALID_BACKUP',
      `the backup was made of a damaged grove (${damage}); \`grove salvage FILE NEW\` copies what is sound`,
    )
  })
}

/**
 * Lets `fill` make a grove in an empty storage. The head row is held back until it has ended, and meanwhile a marker
 * keeps the storage from being opened. On failure the storage is emptied again; if the process dies, the next call does that.
 */
export async function fillEmpty<T>(storage: Storage, fill: (staged: Storage) => Promise<T>): Promise<T> {
  const marker: RowChange = [latin1Bytes(RESTORING_ROW), randomBytes(16)]
  const write = (rows: RowChange[], sync = true): Promise<void> => storage.write(rows, { sync, expect: marker })
  await claim(storage, marker)
  try {
    await clear(storage, write)
    const staged = new Staged(storage, write)
    const result = await fill(staged)
    await write([
      [marker[0], undefined],
      [latin1Bytes(HEAD_ROW), staged.head],
    ])
    return result
  } catch (error) {
    // If this fails too, the marker stays. The first error is the one to report.
    await clear(storage, write)
      .then(() => write([[marker[0], undefined]]))
      .catch(() => {})
    throw error
  }
}

/** The storage as it will be once it is filled: with the head row, which only memory has yet, and without the marker. */
class Staged implements Storage {
  readonly shared: boolean
  head: Uint8Array | undefined

  constructor(
    private readonly storage: Storage,
    private readonly writeRows: (rows: RowChange[], sync: boolean) => Promise<void>,
  ) {
    this.shared = storage.shared
  }

  async write(changes: RowChange[], { sync }: WriteOptions): Promise<void> {
    const head = changes.find(([key]) => isRow(key, HEAD_ROW))
    await this.writeRows(
      changes.filter((change) => change !== head),
      sync,
    )
    if (head) this.head = head[1] && new Uint8Array(head[1])
  }

  async snapshot(): Promise<StorageSnapshot> {
    const [{ head }, snapshot] = [this, await this.storage.snapshot()]
    const shown = (key: Uint8Array, row: Uint8Array | undefined): Uint8Array | undefined =>
      isRow(key, HEAD_ROW) ? head : isRow(key, RESTORING_ROW) ? undefined : row
    return {
      getSync: snapshot.getSync && ((key) => shown(key, snapshot.getSync!(key))),
      getMany: async (keys) => (await snapshot.getMany(keys)).map((row, i) => shown(keys[i]!, row)),
      async range(range) {
        const rows = (await snapshot.range(range)).filter(([key]) => !isRow(key, RESTORING_ROW))
        // No rows would mean the end of the range.
        return rows.length > 0 || range.reverse ? rows : rowsAfterMarker(snapshot, range)
      },
      close: () => snapshot.close(),
    }
  }

  async close(): Promise<void> {}
}

async function rowsAfterMarker(snapshot: StorageSnapshot, range: RowRange): Promise<StoredRow[]> {
  const [first] = await snapshot.range({ ...range, limit: 1 })
  return first ? snapshot.range({ ...range, gte: undefined, gt: first[0] }) : []
}

function isRow(key: Uint8Array, name: string): boolean {
  return key.length === 1 && key[0] === name.charCodeAt(0)
}

async function claim(storage: Storage, marker: RowChange): Promise<void> {
  const snapshot = await storage.snapshot()
  let unfinished: Uint8Array | undefined
  try {
    ;[unfinished] = await snapshot.getMany([marker[0]])
    if (!unfinished && (await snapshot.range({ limit: 1 })).length > 0) {
      throw new GroveError(
        'INVALID_ARGUMENT',
        'a grove is restored or salvaged only into an empty place, and this one holds data',
      )
    }
  } finally {
    await snapshot.close()
  }
  // On a shared storage somebody may have made a first write since that look.
  await storage.write([marker], { sync: true, expect: [latin1Bytes(HEAD_ROW), undefined] })
}

/** Deletes all rows but the marker. No snapshot is open during a write, so one connection to a server is enough. */
async function clear(storage: Storage, write: (rows: RowChange[]) => Promise<void>): Promise<void> {
  for (let gt: Uint8Array | undefined; ;) {
    const snapshot = await storage.snapshot()
    const rows = await snapshot.range({ gt, limit: 1000 }).finally(() => snapshot.close())
    if (rows.length === 0) return
    gt = rows.at(-1)![0]
    await write(rows.filter(([key]) => !isRow(key, RESTORING_ROW)).map(([key]) => [key, undefined]))
  }
}
