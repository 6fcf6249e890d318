import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { ClassicLevel } from 'classic-level'
import type { RowChange } from '../../storage.js'
import { loadAddon } from '../addons.js'
import { Turns } from '../turns.js'
import { CURRENT_FILE, isLogName, isTableName } from './manifest.js'

/** Gathering this much for one batch keeps the event loop for a few milliseconds. */
const BATCH_BYTES = 2 ** 20
const POLL_MS = 10
/** No row has this key. */
const UNUSED_KEY = Buffer.from('\0\0merkle-grove unused')
/** It sorts before the keys of every table, so compacting from here to here merges nothing. */
const BEFORE_ALL = Buffer.of(0)

// Each of these takes up one of Node's four threads, which every fsync needs too. LevelDB has one thread for all its
// databases, so running more at once would gain nothing.
const [flushTurns, compactionTurns] = [new Turns(), new Turns()]

/** The methods that abstract-level defines for its implementers. Its public ones copy each operation twice. */
interface NativeBatch {
  _put(key: Uint8Array, value: Uint8Array): void
  _del(key: Uint8Array): void
  _clear(): void
  _write(options: { sync: boolean }): Promise<void>
}

/** An open LevelDB, which makes and compacts the tables. After any failure it must be closed. */
export class TableWriter {
  /** Only a full garbage collection frees a native batch, so the same one serves write after write. */
  private batch: NativeBatch

  private flushing: Promise<unknown> | undefined

  private constructor(
    private readonly level: ClassicLevel<Uint8Array, Uint8Array>,
    private readonly directory: string,
  ) {
    this.batch = this.newBatch()
  }

  /** The caller has checked the tables, and has everything else in the write-ahead log. */
  static async open(directory: string): Promise<TableWriter> {
    const { ClassicLevel: Level } = await loadAddon<{ ClassicLevel: typeof ClassicLevel }>('classic-level')
    const names = readdirSync(directory)
    const isNew = !names.some(isTableName)
    // LevelDB would skip what it cannot read of its own logs, and store the rest as if nothing were missing.
    for (const name of names) if (isLogName(name) || (isNew && name === CURRENT_FILE)) rmSync(join(directory, name))
    const level = new Level<Uint8Array, Uint8Array>(directory, {
      keyEncoding: 'view',
      valueEncoding: 'view',
      // Where it does not find CURRENT, creating deletes all tables.
      createIfMissing: isNew,
      // A checkpoint should become one table. Pages are rewritten all over their range, so each costs a compaction.
      writeBufferSize: 64 * 2 ** 20,
      maxFileSize: 8 * 2 ** 20,
      // A lookup reads, checks and searches a whole block.
      blockSize: 2048,
      // It reads tables only to compact them. The fewest it allows keeps the fewest mapped.
      maxOpenFiles: 74,
      cacheSize: 0,
    })
    await level.open().catch((error: Error) => Promise.reject(error.cause instanceof Error ? error.cause : error))
    return new TableWriter(level, directory)
  }

  private newBatch(): NativeBatch {
    return (this.level as unknown as { _chainedBatch(): NativeBatch })._chainedBatch()
  }

  /** Not atomic, and not durable before `flush`. */
  async write(rows: Iterable<RowChange>): Promise<void> {
    let bytes = 0
    for (const [key, value] of rows) {
      if (value) this.batch._put(key, value)
      else this.batch._del(key)
      bytes += key.length + (value?.length ?? 0)
      if (bytes < BATCH_BYTES) continue
      await this.send(bytes)
      bytes = 0
    }
    await this.send(bytes)
  }

  private async send(bytes: number): Promise<void> {
    await this.batch._write({ sync: false })
    // A native batch never gives its memory back.
    if (bytes > 4 * BATCH_BYTES) this.batch = this.newBatch()
    else this.batch._clear()
  }

  /** Has all that was written put into tables, and those synced. */
  async flush(): Promise<void> {
    await this.flushing
    const logs = readdirSync(this.directory).filter(isLogName)
    // Only a compaction asks for a flush, and it then waits for any other that is running, which may take seconds.
    // LevelDB deletes its log as soon as the tables are safe, so that is the moment to go on.
    const compacting = flushTurns.run(() => this.compactRange(BEFORE_ALL, BEFORE_ALL)).then(() => true)
    this.flushing = compacting.catch(() => {})
    const isFlushed = (): boolean => !readdirSync(this.directory).some((name) => logs.includes(name))
    while (!(await Promise.race([compacting, sleep(POLL_MS, false)])) && !(logs.length > 0 && isFlushed()));
  }

  /** Merges the tables from `low` to `high` into the lowest level that has any. */
  compact(low: Uint8Array, high: Uint8Array): Promise<void> {
    return compactionTurns.run(() => this.compactRange(low, high))
  }

  private async compactRange(low: Uint8Array, high: Uint8Array): Promise<void> {
    await this.level.compactRange(low, high)
    // That call reports no failure, but LevelDB refuses every write after one.
    await this.level.del(UNUSED_KEY)
  }

  async close(): Promise<void> {
    await this.level.close()
  }
}
