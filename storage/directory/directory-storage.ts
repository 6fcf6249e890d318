import { GroveError, isCorrupt } from '../../src/errors.js'
import { pauseIfBusy } from '../../src/platform/waiting.js'
import type { RowChange, Storage, StorageSnapshot, WriteOptions } from '../storage.js'
import type { Claim } from './claim.js'
import { type Contents, readContents } from './contents.js'
import { failure } from './files.js'
import { migrate } from './format-1.js'
import { EVERY_ROW, type KeyRange, bytesWithin, findGarbage } from './garbage.js'
import { compareKeys } from './keys.js'
import { refuseReservedKey } from './position-row.js'
import { RowStore } from './row-store.js'
import { getFrom } from './snapshot.js'
import { Turns } from './turns.js'
import { HEADER_BYTES, RecordEncoder } from './wal/record.js'
import { WalWriter } from './wal/writer.js'

// A write is appended to a write-ahead log (WAL) of our own, and kept in a memtable. Its number is its position. Now
// and then a checkpoint hands those writes to LevelDB, and only once they are in its tables is their part of the WAL
// dropped. So the tables plus the WAL always hold everything, and neither opening nor reading needs LevelDB, or changes
// a file.

/** A checkpoint begins at this size. Writes wait if the next is due before it has ended. */
const MEMTABLE_BYTES = 32 * 2 ** 20
/** Opening LevelDB reads all tables, so closing leaves a WAL that is smaller than this share of them as it is. */
const KEPT_WAL_SHARE = 1 / 1024
/** LevelDB can drop deleted rows only by rewriting all that lie among them. */
const MAX_REWRITTEN_PER_DELETED = 4
/** Up to this size, a grove that has more than doubled is merged into one table on closing, which costs next to nothing. */
const SMALL_GROVE_BYTES = 2 ** 20
/** Writes that are not synced check at most this often that their files have not been removed. */
const LOOK_INTERVAL_MS = 1
const TIDY_DELAY_MS = 2000
/** Looking for garbage takes at most about this share of the time. */
const TIDY_SHARE = 0.01
const MAX_TIDYINGS_ON_CLOSING = 4

export class DirectoryStorage implements Storage {
  readonly shared = false
  private readonly store: RowStore
  private readonly encoder = new RecordEncoder()
  private readonly writeTurns = new Turns()
  private readonly upkeepTurns = new Turns()
  /** What the WAL will go on from. */
  private readonly found: Pick<Contents, 'segments' | 'progress' | 'inheritance'>
  private wal: WalWriter | undefined
  /** Set by `prepare` or the first write. Before that, even closing changes no file. */
  private mayChangeFiles = false
  private lastLook = -Infinity
  private tidyTimer: NodeJS.Timeout | undefined
  private tidyDelay = TIDY_DELAY_MS
  private closing: Promise<void> | undefined

  constructor(
    private readonly claim: Claim,
    contents: Contents,
  ) {
    this.store = new RowStore(claim.directory, contents)
    this.found = { segments: contents.segments, progress: contents.progress, inheritance: contents.inheritance }
  }

  async prepare(): Promise<void> {
    this.mayChangeFiles = !this.claim.readOnly
  }

  async snapshot(): Promise<StorageSnapshot> {
    this.checkOpen()
    return this.store.snapshot()
  }

  async write(changes: RowChange[], options: WriteOptions): Promise<void> {
    this.checkWritable()
    await this.writeTurns.run(() => this.append(changes, options)).catch(this.failed('write to'))
  }

  private async append(changes: RowChange[], { sync, expect }: WriteOptions): Promise<void> {
    const { store } = this
    for (const [key] of changes) refuseReservedKey(key)
    if (expect) this.checkRow(expect)
    if (store.damage) await store.verifyTables()
    this.checkFilesInUse(sync)
    const wal = this.wal ?? (await this.openWal())
    if (store.layers.memtables[0]!.bytes >= MEMTABLE_BYTES) {
      // This waits for the checkpoint before, or tries it again and says why it fails.
      await store.checkpoint(wal)
      await this.freeze()
      store.checkpoint(wal).catch(() => {})
    }
    const record = this.encoder.encode(this.found.progress.directoryId, store.position + 1, changes)
    await wal.append(record, sync)
    store.add(record.subarray(HEADER_BYTES))
    this.tidyLater()
    if (store.position === 1) await this.firstCheckpoint(wal)
    await pauseIfBusy()
  }

  /** So that a place where LevelDB cannot work shows with the first write, and not with the one that fills the memory. */
  private async firstCheckpoint(wal: WalWriter): Promise<void> {
    await this.freeze()
      .then(() => this.store.checkpoint(wal))
      .catch(this.warn)
  }

  /** A write to a file that has been removed or replaced would be acknowledged, and lost. */
  private checkFilesInUse(always: boolean): void {
    if (!always && performance.now() - this.lastLook < LOOK_INTERVAL_MS) return
    this.claim.checkHeld()
    this.wal?.checkIntact()
    this.lastLook = performance.now()
  }

  private checkRow([key, expected]: RowChange): void {
    const found = getFrom(this.store.layers, key, this.store.position)
    if (found && expected ? compareKeys(found, expected) === 0 : found === expected) return
    throw new GroveError('CONFLICT', `${this.claim.directory} changed since it was read`)
  }

  private async openWal(): Promise<WalWriter> {
    const { claim, found } = this
    this.mayChangeFiles = true
    if (found.inheritance) {
      // A damaged directory stays as the former release left it.
      await this.store.verifyTables()
      claim.keepOutFormat1()
      found.segments = [await migrate(claim.directory, claim.markerFd, found.inheritance)]
      found.inheritance = undefined
      claim.admitLevelDb()
    }
    return (this.wal = new WalWriter(claim.directory, found.segments, found.progress, this.store.position))
  }

  /** Call it within a turn to write, so that a segment of the WAL ends where a memtable does. */
  private async freeze(): Promise<WalWriter> {
    this.claim.checkHeld()
    const wal = this.wal ?? (await this.openWal())
    await wal.endSegment()
    this.store.freeze()
    return wal
  }

  private async checkpoint(): Promise<void> {
    await this.store.checkpoint(await this.writeTurns.run(() => this.freeze()))
  }

  private async compactRange(range: KeyRange): Promise<void> {
    await this.store.verifyTables(range)
    await this.checkpoint()
    await this.store.compact(range)
  }

  async compact(): Promise<void> {
    this.checkWritable()
    await this.upkeepTurns.run(() => this.compactRange(EVERY_ROW)).catch(this.failed('compact'))
  }

  async reclaim(low: Uint8Array, high: Uint8Array, deletedBytes: number): Promise<void> {
    this.checkWritable()
    const reclaim = async (): Promise<void> => {
      const isWorthIt = bytesWithin(this.store.layers, { low, high }) <= MAX_REWRITTEN_PER_DELETED * deletedBytes
      if (isWorthIt) await this.compactRange({ low, high })
    }
    await this.upkeepTurns.run(reclaim).catch(this.failed('compact'))
  }

  private tidyLater(): void {
    if (this.tidyTimer || this.closing) return
    const tidy = async (): Promise<void> => {
      this.tidyTimer = undefined
      // Under heavy writes LevelDB compacts by itself. After a compaction there may be more to do.
      if (this.store.hasFrozen || (await this.tidy())) this.tidyLater()
    }
    this.tidyTimer = setTimeout(
      () => void this.upkeepTurns.run(tidy).catch((error: unknown) => this.store.noteFailure(error)),
      this.tidyDelay,
    ).unref()
  }

  /** Gives back the room of the worst stretch of garbage. Answers whether there was one. */
  private async tidy(): Promise<boolean> {
    await this.store.followCompactions()
    const start = performance.now()
    const { layers } = this.store
    layers.tables.hold()
    const range = await findGarbage(layers).finally(() => layers.tables.release())
    this.tidyDelay = Math.max(TIDY_DELAY_MS, (performance.now() - start) / TIDY_SHARE)
    if (range) await this.compactRange(range)
    return range !== undefined
  }

  async verify(): Promise<void> {
    this.checkOpen()
    const verify = async (): Promise<void> => {
      // A checkpoint drops segments, and a failed write takes its record back, but neither within this one step.
      readContents(this.claim.directory, this.claim.readFormat()).tables.release()
      await this.store.verifyTables()
    }
    await verify().catch(this.failed('check'))
  }

  private checkOpen(): void {
    if (this.closing) throw new GroveError('CLOSED', `${this.claim.directory} is closed`)
  }

  private checkWritable(): void {
    this.checkOpen()
    if (this.claim.readOnly) throw new GroveError('READ_ONLY', `${this.claim.directory} was opened read-only`)
  }

  private failed(verb: string): (error: unknown) => never {
    return (error) => {
      throw failure(`${verb} ${this.claim.directory}`, error)
    }
  }

  /** For work that no caller asked for. The writes stay in the WAL, so nothing is lost by it. */
  private readonly warn = (error: unknown): void => {
    process.emitWarning(failure(`make the tables of ${this.claim.directory}`, error).message, 'GroveWarning')
  }

  close(): Promise<void> {
    return (this.closing ??= this.finish())
  }

  private async finish(): Promise<void> {
    clearTimeout(this.tidyTimer)
    await this.writeTurns.idle()
    await this.upkeepTurns.idle()
    if (this.mayChangeFiles) await this.settle().catch((error: unknown) => isCorrupt(error) && this.warn(error))
    await this.store.close()
    await this.wal?.close()
    this.claim.release()
  }

  private hasWholeWal(): boolean {
    try {
      const { tables, position } = readContents(this.claim.directory, 2)
      tables.release()
      return position === this.store.position
    } catch {
      return false
    }
  }

  /** Before closing: a checkpoint, unless the WAL is small and whole, and then the compactions that are worth it. */
  private async settle(): Promise<void> {
    const { store } = this
    const walBytes = store.layers.memtables.reduce((sum, { bytes }) => sum + bytes, 0)
    const isWalWorthKeeping = !store.isLevelOpen && walBytes < KEPT_WAL_SHARE * store.layers.tables.bytes
    const isDue = store.position > store.checkpointed && !this.found.inheritance
    const formerBytes = store.layers.tables.bytes
    if (isDue && !(isWalWorthKeeping && this.hasWholeWal())) await this.checkpoint()
    const { bytes, all } = store.layers.tables
    const isSmallAndDoubled = bytes <= SMALL_GROVE_BYTES && bytes > 2 * formerBytes
    if (all.length > 1 && isSmallAndDoubled) await store.compact(EVERY_ROW)
    for (let n = 0; n < MAX_TIDYINGS_ON_CLOSING && (await this.tidy()); n++);
  }
}
