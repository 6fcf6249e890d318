import { bindContext } from '#platform'
import type { Storage } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { Roster } from '../../platform/roster.js'
import { Pages } from '../cache/pages.js'
import { SpillableStorage } from '../disk/spill.js'
import { hasJournalOrOrphans } from '../journal/save.js'
import type { Version } from '../read/version.js'
import { View } from '../read/view.js'
import type { Draft } from '../write/draft.js'
import { afterCallbacks, currentFrame, refuseReentry, runHolding, waitingFor } from '../write/reentry.js'
import { Versions } from './versions.js'
import { WriteQueue } from './write-queue.js'

export interface EngineOptions {
  sync: boolean
  cacheBytes: number
  readOnly: boolean
}

/** A state that stays open until it is released, or the grove is closed. */
export interface Lease {
  readonly version: Version
  /** Throws once the lease has ended. */
  check(): void
  isOpen(): boolean
  release(): void
}

/** Of the cache's size, and on top of it. */
const KEPT_SHARE = 0.1

/** An open grove, as the layers above it use it: reads of one state, and writes to a draft. */
export class Engine {
  readonly spillable: SpillableStorage
  readonly versions: Versions
  private readonly queue: WriteQueue
  private readonly leases = new Roster<Lease>()
  private readers = 0
  private lastReaderLeft: (() => void) | undefined
  private readonly operations = new Roster<Promise<unknown>>()
  private closing: Promise<void> | undefined
  private pagesOfKeptStates: Pages | undefined
  /** Caches that hold old versions open, and so would keep what compacting is to remove. */
  readonly beforeCompacting = new Set<() => void>()
  /** Set where the storage is lent to other processes: the listeners for their writes. See lend.ts. */
  borrowers: Set<() => void> | undefined
  closed = false

  private constructor(
    readonly storage: Storage,
    readonly options: EngineOptions,
  ) {
    this.spillable = new SpillableStorage(storage)
    this.versions = new Versions(storage.shared ? storage : this.spillable, options.sync, options.cacheBytes)
    this.queue = new WriteQueue(storage, this.versions)
  }

  /** The engine owns the storage from here on, and closes it if it is not a grove's. */
  static async open(storage: Storage, options: EngineOptions): Promise<Engine> {
    const engine = new Engine(storage, options)
    try {
      const hasLeftovers = await engine.read(({ version }) => storage.shared && hasJournalOrOrphans(version))
      if (!options.readOnly) await storage.prepare?.()
      // Only a restore leaves a journal in a shared storage, where every read would have to go through it.
      if (hasLeftovers) await engine.#savePages()
      return engine
    } catch (error) {
      await storage.close().catch(() => {})
      throw error
    }
  }

  checkOpen(): void {
    if (this.closed) throw new GroveError('CLOSED', 'the grove is closed')
  }

  /** Runs `work` on the newest state, or on a leased one. Closing waits for it. */
  async read<T>(work: (view: View) => T | Promise<T>, lease?: Lease): Promise<T> {
    this.checkOpen()
    lease?.check()
    this.readers++
    let version: Version | undefined
    try {
      const held = lease?.version.hold() ?? this.versions.hold()
      version = held instanceof Promise ? await held : held
      const result = work(new View(version))
      return result instanceof Promise ? await result : result
    } finally {
      version?.release()
      if (--this.readers === 0) this.lastReaderLeft?.()
    }
  }

  /** For reads whose end is up to the caller. Closing does not wait for those. */
  lease(): Promise<Lease> {
    return this.read(({ version }) => this.leaseOf(version))
  }

  /** Of a version that the caller holds. */
  leaseOf(version: Version): Lease {
    let isOpen = true
    const lease: Lease = {
      version: version.hold(),
      check: () => {
        this.checkOpen()
        if (!isOpen) throw new GroveError('CLOSED', 'the snapshot is closed')
      },
      isOpen: () => isOpen,
      release: () => {
        isOpen = false
        if (this.leases.delete(lease)) version.release()
      },
    }
    this.leases.add(lease)
    return lease
  }

  /** One cache for all kept states. Stamps tell their pages apart. */
  get keptPages(): Pages {
    return (this.pagesOfKeptStates ??= new Pages(KEPT_SHARE * this.options.cacheBytes, Infinity))
  }

  /** Yields what `produce` makes from one state. */
  async *stream<T>(produce: (view: View) => AsyncIterable<T>, given?: Lease): AsyncGenerator<T> {
    const lease = given ?? (await this.lease())
    try {
      const source = produce(new View(lease.version))[Symbol.asyncIterator]()
      for (;;) {
        const step = await this.read(() => source.next(), lease)
        if (step.done) return
        yield step.value
      }
    } finally {
      if (!given) lease.release()
    }
  }

  checkWritable(): void {
    this.checkOpen()
    if (this.options.readOnly) throw new GroveError('READ_ONLY', 'the grove was opened read-only')
    refuseReentry(this, 'this write was started inside a transaction, which it would wait for; write through tx')
  }

  write<T>(apply: (draft: Draft) => Promise<T>): Promise<T> {
    this.checkWritable()
    return waitingFor([this], () => this.queue.add(apply, false))
  }

  /** `write` for a draft that begins with no other write's changes. */
  writeAlone<T>(apply: (draft: Draft) => Promise<T>): Promise<T> {
    this.checkWritable()
    return waitingFor([this], () => this.queue.add(apply, true))
  }

  /** `write` for a draft that takes steps. Only where no other process shares the storage. */
  writeInSteps<T>(apply: (draft: Draft) => Promise<T>): Promise<T> {
    const { spillable, versions, options } = this
    return this.whileWritesWait(async () =>
      (await import('./steps.js')).writeInSteps(spillable, versions, options.sync, apply),
    )
  }

  /** For work that stores by itself. */
  whileWritesWait<T>(work: () => Promise<T>): Promise<T> {
    this.checkWritable()
    return waitingFor([this], () => this.queue.addAlone(work))
  }

  /** Hears that another process may have written. Undefined where the storage must be polled for that. */
  onWrite(listener: () => void): (() => void) | undefined {
    const borrowers = this.borrowers?.add(listener)
    return borrowers ? () => void borrowers.delete(listener) : this.storage.onWrite?.(listener)
  }

  /** `write`, where `apply` runs a caller's code. */
  transact<T>(apply: (draft: Draft) => Promise<T>): Promise<T> {
    this.checkWritable()
    const outer = currentFrame()
    const run = bindContext((draft: Draft) => runHolding([this, this.operations], () => apply(draft), outer))
    return waitingFor([this], () => this.queue.add(run, true))
  }

  /** `first` may delete more. */
  compact(first?: () => Promise<void>): Promise<void> {
    this.checkWritable()
    return this.keepOpenFor(async () => {
      await first?.()
      for (const forget of this.beforeCompacting) forget()
      // The journal, and the pages that it has replaced, stay until a save.
      await waitingFor([this], () => this.#queueSave())
      await this.storage.compact?.()
    })
  }

  /** For work of several reads and writes: once it has begun, closing lets it finish. */
  keepOpenFor<T>(operation: () => Promise<T>): Promise<T> {
    if (this.closing) throw new GroveError('CLOSED', 'the grove is closed')
    const result = operation()
    const settled: Promise<unknown> = result.catch(() => {}).then(() => this.operations.delete(settled))
    this.operations.add(settled)
    return result
  }

  /** Runs a caller's code that is part of such an operation, and holds `turns` against others. */
  callBack<T>(turns: object[], callback: () => Promise<T>): Promise<T> {
    return runHolding([...turns, this.operations], callback)
  }

  close(): Promise<void> {
    refuseReentry(this.operations, 'a grove cannot be closed from inside one of its transactions')
    return afterCallbacks([this.operations], () => (this.closing ??= this.#finish()))
  }

  /** Nothing is lost if this fails, since the journal stays. */
  async #savePages(): Promise<void> {
    if (!this.options.readOnly) await this.#queueSave().catch(() => {})
  }

  #queueSave(): Promise<void> {
    return this.queue.add(async (draft) => void (draft.storesPages = true), true)
  }

  async #finish(): Promise<void> {
    if (this.operations.size > 0) await Promise.all(this.operations)
    this.closed = true
    await this.queue.idle()
    if (this.readers > 0) await new Promise<void>((resolve) => (this.lastReaderLeft = resolve))
    for (const forget of this.beforeCompacting) forget()
    for (const lease of this.leases) lease.release()
    if (!this.storage.shared) await this.#savePages()
    this.versions.forget()
    await this.versions.reclaim().catch(() => {})
    await this.storage.close()
  }
}
