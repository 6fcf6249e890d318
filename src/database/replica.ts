import { warn } from '#platform'
import { checkOptionNames } from '../../proofs/options.js'
import { type SigningKey, checkSigningKey } from '../entry/keys.js'
import { GroveError, messageOf } from '../errors.js'
import type { Engine, Lease } from '../grove/engine/engine.js'
import type { View } from '../grove/read/view.js'
import type { TreePath } from '../grove/tree-path.js'
import type { Draft } from '../grove/write/draft.js'
import { refuseReentry, waitingFor } from '../grove/write/reentry.js'
import { type ChangeEvent, Events } from './events.js'
import type { Received } from './intake/receive.js'
import { Outcomes, takeDueEntries } from './intake/set-aside.js'
import { nextDueIn } from './intake/waiting-pool.js'
import { DatabaseDraft, OUTGROWN } from './view/database-draft.js'
import { DatabaseView } from './view/database-view.js'

export interface OpenOptions {
  /** Signs this handle's entries, checkpoints and requests. */
  key?: SigningKey
  /** The time in milliseconds since 1970. The default is `Date.now`. */
  clock?: () => number
}

export function checkOptions<T extends OpenOptions>(options: T, more: string[] = []): T {
  checkOptionNames(options, 'this call', ['key', 'clock', ...more])
  if (options.clock !== undefined && typeof options.clock !== 'function') {
    throw new GroveError('INVALID_ARGUMENT', 'clock must be a function')
  }
  checkSigningKey(options.key)
  return { ...options }
}

export function readClock({ clock = Date.now }: OpenOptions): number {
  const now = Math.floor(clock())
  if (Number.isSafeInteger(now) && now >= 0) return now
  throw new GroveError('INVALID_ARGUMENT', `the clock gave ${now}, not milliseconds since 1970`)
}

/** A handle on a database, as the package uses it. */
export class Replica {
  readonly events: Events

  constructor(
    readonly engine: Engine,
    readonly path: TreePath,
    readonly id: string,
    private readonly options: OpenOptions,
  ) {
    this.events = Events.of(this, path, id)
  }

  get key(): SigningKey | undefined {
    return this.options.key
  }

  now(): number {
    return readClock(this.options)
  }

  viewIn(view: View): Promise<DatabaseView> {
    return this.#checked(new DatabaseView(view, this.path))
  }

  draftIn(draft: Draft): Promise<DatabaseDraft> {
    return this.#checked(new DatabaseDraft(draft, this.path))
  }

  /** The database may have been deleted since the handle was made, and another put in its place. */
  async #checked<D extends DatabaseView>(database: D): Promise<D> {
    if ((await database.databaseId()) === this.id) return database
    throw new GroveError('DATABASE_NOT_FOUND', `the database ${this.id} is no longer at ${this.path.toString()}`)
  }

  read<T>(work: (database: DatabaseView) => T | Promise<T>, lease?: Lease): Promise<T> {
    const read = (): Promise<T> => this.engine.read(async (view) => work(await this.viewIn(view)), lease)
    return this.events.starting?.then(read) ?? read()
  }

  write<T>(work: (database: DatabaseDraft) => Promise<T>): Promise<T> {
    return this.engine.write(async (draft) => work(await this.draftIn(draft)))
  }

  /** One write, in steps if it outgrows its draft. */
  writeOfAnySize<T>(work: (database: DatabaseDraft) => Promise<T>): Promise<T> {
    const { engine } = this
    return this.write((database) => {
      database.mayOutgrow = !engine.storage.shared
      return work(database)
    }).catch((error: unknown) => {
      if (error !== OUTGROWN) throw error
      return engine.writeInSteps(async (draft) => work(await this.draftIn(draft)))
    })
  }

  /** `what` has happened, and would wait for the transaction that it was called from. */
  refuseNesting(what: string): void {
    refuseReentry(this.events, `${what} inside a transaction of the same database, which it would wait for`)
  }

  /** Runs `work` in its turn among the transactions of this database. Closing waits for it. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { engine, events } = this
    return waitingFor([events, engine], () => engine.keepOpenFor(() => events.inTurn(work)))
  }

  async receive(take: (database: DatabaseDraft) => Promise<Received>): Promise<Received> {
    const writing = this.writeOfAnySize(take)
    const finished = writing.then((received) => this.finish('received', received))
    this.events.receiving = Promise.allSettled([finished]).then(() => {})
    return finished
  }

  /** What follows a durable write. */
  finish(source: ChangeEvent['source'], received: Received): Received {
    this.events.announce(source, received)
    this.wakeAt(received.nextDue)
    return received
  }

  /** Takes the entries whose time has come, and sets the alarm for the rest. It never fails: they go on waiting. */
  async takeDue(outcomes = new Outcomes()): Promise<void> {
    if (this.engine.options.readOnly) return
    try {
      for (;;) {
        const due = await this.read(({ bookkeeping }) => nextDueIn(bookkeeping))
        if (due === undefined || due > this.now()) return this.wakeAt(due)
        await takeDueEntries(this, outcomes)
      }
    } catch (error) {
      // On a standby, the primary takes them.
      if (error instanceof GroveError && ['READ_ONLY', 'CLOSED', 'DATABASE_NOT_FOUND'].includes(error.code)) return
      warn(`the waiting entries of the database at ${this.path.toString()} were not taken: ${messageOf(error)}`)
    }
  }

  get hasDueEntries(): boolean {
    return this.events.nextDue !== undefined && this.events.nextDue <= this.now()
  }

  wakeAt(due: number | undefined): void {
    const wake = async (): Promise<void> => this.engine.keepOpenFor(() => this.takeDue())
    this.events.wakeAt(due, this.now(), () => void wake().catch(() => {}))
  }
}
