import { GroveError, messageOf } from '../../src/errors.js'
import type { RowChange, Storage, StorageSnapshot, WriteOptions } from '../storage.js'
import type { Connection } from './connection.js'
import { failure, isTransient } from './errors.js'
import { Locator } from './locator.js'
import { outcomeOf } from './outcome.js'
import type { Connections } from './pool.js'
import type { Reader } from './reader.js'
import { Readers } from './readers.js'
import type { Place } from './tables.js'
import { type Turn, readOnly, waitForTurn } from './turn.js'
import { beginWriting, checkKeys, stage } from './write.js'

/** The storage contract over PostgreSQL. */
export class PostgresStorage implements Storage {
  readonly shared = true
  private readonly label: string
  private readonly locator: Locator
  private readonly readers: Readers
  /** The next write uses its transaction, and so ends it. */
  private turn: Turn | undefined
  private readonly calls = new Set<Promise<unknown>>()
  private closing: Promise<void> | undefined

  constructor(
    private readonly connections: Connections,
    name: string,
    schema: string | undefined,
  ) {
    this.label = `the PostgreSQL grove ${JSON.stringify(name)}`
    this.locator = new Locator(connections, name, schema)
    this.readers = new Readers(connections, () => this.turn)
  }

  async open(): Promise<this> {
    try {
      await this.call('open', () => this.locator.find())
      return this
    } catch (error) {
      await this.close()
      throw error
    }
  }

  /** On a standby it does nothing, and it is the writes that fail. */
  async prepare(): Promise<void> {
    await this.call('open', () => this.locator.findOrCreate())
  }

  snapshot(options?: { inTurn?: boolean }): Promise<StorageSnapshot> {
    return this.call('read', async () => {
      if (options?.inTurn && this.turn) return this.snapshotOn(await this.readers.inTurn(this.turn))
      const place = await this.locator.find()
      return this.snapshotOn(place && (await this.readers.hold(place)))
    })
  }

  /** Without a reader there are no tables yet, and so no rows. */
  private snapshotOn(reader: Reader | undefined): StorageSnapshot {
    let isFirstRead = true
    let closing: Promise<void> | undefined
    const read = <T>(work: () => Promise<T>): Promise<T> =>
      this.call('read', async () => {
        if (closing) throw new GroveError('CLOSED', 'the snapshot is closed')
        return work()
      })
    return {
      getMany: (keys) =>
        read(async () => {
          if (isFirstRead && keys.length === 1) this.readers.firstKey = new Uint8Array(keys[0]!)
          isFirstRead = false
          return reader?.getMany(keys) ?? keys.map(() => undefined)
        }),
      range: (range) => read(async () => reader?.range(range) ?? []),
      close: () => (closing ??= reader?.release() ?? Promise.resolve()),
    }
  }

  takeTurn(): Promise<() => Promise<void>> {
    return this.call('take a turn to write to', async () => {
      const turn = await waitForTurn(this.connections, await this.placeToWrite())
      this.turn = turn
      return async () => {
        if (this.turn === turn) await this.endTurn()?.rollBack()
      }
    })
  }

  /** Answers with the turn's transaction, which the caller must end. */
  private endTurn(): Connection | undefined {
    const { turn } = this
    this.turn = undefined
    if (turn) turn.isOver = true
    return turn?.connection
  }

  private async placeToWrite(): Promise<Place> {
    const place = await this.locator.findOrCreate()
    if (!place) throw readOnly()
    return place
  }

  write(changes: RowChange[], options: WriteOptions): Promise<void> {
    return this.call('write to', async () => {
      checkKeys(changes)
      const place = await this.placeToWrite()
      const connection = await this.transaction()
      const receipt = await stage(connection, place, changes, options).catch(async (error: unknown) => {
        await connection.rollBack()
        throw error
      })
      try {
        await connection.query('COMMIT')
        connection.release()
      } catch (error) {
        const outcome = await outcomeOf(receipt, this.connections, place)
        if (outcome === 'stored') return
        const [code, verdict] =
          outcome === 'unknown'
            ? (['OUTCOME_UNKNOWN', 'it may or may not be stored'] as const)
            : (['STORAGE_FAILED', 'nothing was stored'] as const)
        const retryable = outcome === 'not stored' && isTransient(error)
        const message = `the commit failed (${messageOf(error)}), and ${verdict}`
        throw new GroveError(code, message, { cause: error, retryable })
      }
    })
  }

  private async transaction(): Promise<Connection> {
    const { connections } = this
    const ofTurn = this.endTurn()
    if (ofTurn?.isOpen) return ofTurn
    const [connection] = await connections.start(beginWriting(connections.timeout))
    return connection
  }

  /** Closing waits for `work`, and whatever that throws becomes a GroveError that names the grove. */
  private async call<T>(verb: string, work: () => Promise<T>): Promise<T> {
    if (this.closing) throw new GroveError('CLOSED', `${this.label} is closed`)
    const running = work()
    this.calls.add(running)
    try {
      return await running
    } catch (error) {
      throw failure(`${verb} ${this.label}`, error)
    } finally {
      this.calls.delete(running)
    }
  }

  close(): Promise<void> {
    return (this.closing ??= Promise.allSettled(this.calls).then(() => this.connections.close()))
  }
}
