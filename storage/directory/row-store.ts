import { type GroveError, isCorrupt } from '../../src/errors.js'
import { Roster } from '../../src/platform/roster.js'
import type { RowChange } from '../storage.js'
import { type Contents, openTables } from './contents.js'
import { damagedFile } from './files.js'
import type { KeyRange } from './garbage.js'
import { compareKeys } from './keys.js'
import { TableWriter } from './leveldb/writer.js'
import { Memtable } from './memtable.js'
import { positionRow } from './position-row.js'
import { withChecksum } from './row-version.js'
import { DirectorySnapshot, type Layers, type SnapshotOwner } from './snapshot.js'
import { Turns } from './turns.js'
import type { Progress } from './wal/progress.js'
import type { WalWriter } from './wal/writer.js'

/**
 * The rows of an open directory: in memtables at first, and after a checkpoint in LevelDB's tables. LevelDB is opened
 * for the first checkpoint, once every table has been checked, since its compactions would spread damage or die of it.
 */
export class RowStore {
  layers: Layers
  /** The number of the last write. */
  position: number
  /** Damage in the tables that keeps LevelDB from being opened. */
  damage: GroveError | undefined
  /** Of the last write in a frozen memtable: any but the first, which alone takes rows. */
  private frozenPosition: number
  /** Of the last write that the tables hold. */
  checkpointed: number
  private readonly progress: Progress
  private readonly snapshots = new Roster<DirectorySnapshot>()
  private readonly snapshotOwner: SnapshotOwner = {
    closed: (snapshot) => void this.snapshots.delete(snapshot),
    failed: (error) => this.noteFailure(error),
  }
  private readonly levelTurns = new Turns()
  private level: TableWriter | undefined

  constructor(
    private readonly directory: string,
    { memtable, tables, position, checkpointed, progress }: Contents,
  ) {
    this.layers = { memtables: [memtable], tables }
    this.position = position
    this.frozenPosition = this.checkpointed = checkpointed
    this.progress = progress
  }

  get isLevelOpen(): boolean {
    return this.level !== undefined
  }

  get hasFrozen(): boolean {
    return this.layers.memtables.length > 1
  }

  snapshot(): DirectorySnapshot {
    const snapshot = new DirectorySnapshot(this.directory, this.layers, this.position, this.snapshotOwner)
    this.snapshots.add(snapshot)
    return snapshot
  }

  add(rows: Buffer): void {
    this.layers.memtables[0]!.add(rows, ++this.position)
  }

  /** Marks all writes so far for the next checkpoint. */
  freeze(): void {
    if (this.position === this.frozenPosition) return
    this.frozenPosition = this.position
    this.layers = { ...this.layers, memtables: [new Memtable(), ...this.layers.memtables] }
  }

  /** Moves the frozen memtables into tables, and drops their part of the WAL. If it fails, all stays where it was. */
  checkpoint(wal: WalWriter): Promise<void> {
    return this.levelTurns.run(async () => {
      if (!this.hasFrozen) return
      const [frozen, position] = [this.layers.memtables.slice(1), this.frozenPosition]
      await this.withLevel(async (level) => {
        // LevelDB may store a part of the checkpoint alone, so the WAL must outlast a power cut to supply the rest.
        await wal.syncSegments({ isCheckpoint: true })
        for (const memtable of frozen.toReversed()) await level.write(memtable.newestRows())
        await level.write([positionRow(this.progress, position)])
        await level.flush()
        this.reopenTables(position, frozen)
      })
      await wal.dropUpTo(position)
    })
  }

  /** Rewrites the tables of a range without their deleted and overwritten rows. Checkpoints go on meanwhile. */
  async compact(range: KeyRange): Promise<void> {
    const level = await this.levelTurns.run(() =>
      this.withLevel(async (level) => {
        this.reopenTables()
        await level.write(this.rowsThatTouch(range))
        return level
      }),
    )
    try {
      await level.compact(range.low, range.high)
    } catch (error) {
      await this.levelTurns.run(async () => this.level === level && this.closeLevel())
      throw error
    }
    await this.followCompactions()
  }

  /**
   * LevelDB rewrites a table of its lowest level only when a newer row falls into it. So the first key of each table in
   * the range is written again, with the value that it has.
   */
  private *rowsThatTouch({ low, high }: KeyRange): Generator<RowChange> {
    const { tables } = this.layers
    const isWithin = (key: Uint8Array): boolean => compareKeys(key, low) >= 0 && compareKeys(key, high) <= 0
    for (const key of [low, ...tables.all.map(({ smallest }) => smallest).filter(isWithin)]) {
      const value = tables.get(key)
      yield [key, value && withChecksum(key, value)]
    }
  }

  /** Lets go of the files that LevelDB's compactions have replaced, which take room for as long as they are open. */
  followCompactions(): Promise<void> {
    return this.levelTurns.run(async () => this.level && this.reopenTables())
  }

  /** `stored` are memtables that the tables must hold by now, with all writes up to `position`. */
  private reopenTables(position = 0, stored: readonly Memtable[] = []): void {
    const former = this.layers
    const { tables, position: reached } = openTables(this.directory, this.progress, former.tables)
    if (reached < Math.max(position, this.checkpointed)) {
      tables.release()
      throw damagedFile(this.directory, 'has a manifest that lacks the newest tables')
    }
    this.checkpointed = reached
    this.layers = { memtables: former.memtables.filter((memtable) => !stored.includes(memtable)), tables }
    for (const snapshot of this.snapshots) if (snapshot.position === this.position) snapshot.moveTo(this.layers)
    former.tables.release()
  }

  private async withLevel<T>(work: (level: TableWriter) => Promise<T>): Promise<T> {
    try {
      if (!this.level) await this.verifyTables()
      return await work((this.level ??= await TableWriter.open(this.directory)))
    } catch (error) {
      // LevelDB takes no more writes after most failures, until it is opened again.
      await this.closeLevel()
      throw error
    }
  }

  /** Reads every block of the tables that overlap a range, from the files as they are now. */
  async verifyTables(range?: KeyRange): Promise<void> {
    try {
      const { tables } = openTables(this.directory, this.progress)
      await tables.verify(range).finally(() => tables.release())
      if (!range) this.damage = undefined
    } catch (error) {
      this.noteFailure(error)
      throw error
    }
  }

  /** Once any read has met damage, LevelDB stays closed until a check of all tables passes. */
  noteFailure(error: unknown): void {
    if (!isCorrupt(error)) return
    this.damage = error
    void this.levelTurns.run(() => this.closeLevel())
  }

  private async closeLevel(): Promise<void> {
    const { level } = this
    this.level = undefined
    await level?.close().catch(() => {})
  }

  async close(): Promise<void> {
    await this.levelTurns.run(() => this.closeLevel())
    for (const snapshot of this.snapshots) await snapshot.close()
    this.layers.tables.release()
  }
}
