import * as Y from 'yjs'
import { warn } from '#platform'
import { quote, randomBytes, toHex } from '../../proofs/bytes.js'
import { checkOptionNames } from '../../proofs/options.js'
import { warnOf, watchCallback } from '../client/callbacks.js'
import { type Database, replicaOf } from '../database/database.js'
import { isEncrypted } from '../database/secrets/members.js'
import { checkStoreName } from '../entry/fields.js'
import { SETTINGS, isSystemStore } from '../entry/names.js'
import { GroveError } from '../errors.js'
import { runDetached } from '../grove/write/reentry.js'
import { backoff } from '../watch/backoff.js'
import { Feed } from './feed.js'

export interface YBindingOptions {
  /** Edits are gathered for this many milliseconds, and then committed as one entry. The default is 500. */
  delay?: number
  /** As for a table: an admin's first use declares the store encrypted, and only its members can bind it. */
  encrypted?: boolean
  /**
   * Called once if a revocation, or encrypting the store, has changed the text in a way that an open document cannot
   * follow. Destroy the binding, and bind a new `Y.Doc`. The default is a warning.
   */
  onStale?: () => void
  /** Hears of a commit in the background that has failed. Its edits are kept, and tried again. The default is a warning. */
  onError?: (error: unknown) => void
}

/** It is the origin of the transactions that bring stored edits into the document. */
export interface YBinding extends AsyncDisposable {
  /** Commits the local edits, and applies those that have arrived. */
  flush(): Promise<void>
  /** Commits the local edits, and lets go of the document. */
  destroy(): Promise<void>
  /** Whether `onStale` has been called. */
  readonly isStale: boolean
}

const DEFAULT_DELAY_MS = 500
/** More than this goes into further entries. */
const ENTRY_BYTES = 4 * 2 ** 20
/** Merging takes time by the square of their number. */
const UPDATES_PER_ROW = 256
const KEY_BYTES = 8

/** Keeps a Yjs document in a store. It resolves once the document has all that the store does. */
export async function bindYDoc(
  db: Database,
  store: string,
  doc: Y.Doc,
  options: YBindingOptions = {},
): Promise<YBinding> {
  checkOptionNames(options, 'a binding', ['delay', 'encrypted', 'onStale', 'onError'])
  const { delay = DEFAULT_DELAY_MS, encrypted = false, onStale, onError } = options
  const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)
  if (isSystemStore(checkStoreName(store))) throw invalid(`${store} is the database's own store`)
  if (!(doc instanceof Y.Doc)) throw invalid('bindYDoc needs a Y.Doc, of the same copy of yjs that it imports')
  if (!(typeof delay === 'number' && delay >= 0 && delay < 2 ** 31))
    throw invalid('delay must be a number of milliseconds')
  if (typeof encrypted !== 'boolean') throw invalid('encrypted must be true or false')
  if ([onStale, onError].some((callback) => callback !== undefined && typeof callback !== 'function'))
    throw invalid('onStale and onError must be functions')
  const binding = new Binding(db, store, doc, { ...options, delay })
  await binding.start().catch((error: unknown) => {
    binding.stop()
    throw error
  })
  return binding
}

class Binding implements YBinding {
  isStale = false
  readonly #feed: Feed
  /** Local updates that no entry has yet. */
  readonly #unsaved: Uint8Array[] = []
  readonly #stops: (() => void)[] = []
  #timer: ReturnType<typeof setTimeout> | undefined
  #failures = 0
  #lastTask: Promise<unknown> = Promise.resolve()
  #isCatchUpQueued = false

  constructor(
    private readonly db: Database,
    private readonly store: string,
    private readonly doc: Y.Doc,
    private readonly options: YBindingOptions & { delay: number },
  ) {
    this.#feed = new Feed(replicaOf(db), store, doc, this, options.encrypted ?? false)
  }

  async start(): Promise<void> {
    const { db, store, doc } = this
    const before = doc.store.clients.size > 0 ? Y.encodeStateAsUpdate(doc) : undefined
    const onUpdate = (update: Uint8Array, origin: unknown): void => void (origin === this || this.#add(update))
    const onDestroy = (): void => this.#inBackground(runDetached(() => this.destroy()))
    // A page that is hidden may be closed without another event.
    const page = (globalThis as { document?: Document }).document
    const onHide = (): void => void (page!.hidden && this.#inBackground(this.flush()))
    doc.on('update', onUpdate)
    doc.on('destroy', onDestroy)
    page?.addEventListener('visibilitychange', onHide)
    this.#stops.push(
      () => doc.off('update', onUpdate),
      () => doc.off('destroy', onDestroy),
      () => page?.removeEventListener('visibilitychange', onHide),
      db.subscribe(({ stores }) => void ((stores.includes(store) || stores.includes(SETTINGS)) && this.#catchUpSoon())),
    )
    await this.#inTurn(async () => {
      if (this.options.encrypted) await this.#declare()
      // It throws for a store that is a document, and so cannot take these rows.
      await db.table(store).get('')
      const stored = before && new Y.Doc()
      await this.#catchUp(stored)
      if (!stored) return
      // What the document had before is news only if it changes what is stored.
      stored.once('update', (update: Uint8Array) => this.#add(update))
      Y.applyUpdate(stored, before)
    })
  }

  async #declare(): Promise<void> {
    const { db, store } = this
    // An empty replica can declare nothing, and is no member either.
    const isDue = await replicaOf(db).read(
      async (database) => (await database.ancestry.total()) > 0 && !(await isEncrypted(database, store)),
    )
    if (isDue) await db.transaction((tx) => void tx.table(store, { encrypted: true }), { skipEmpty: true })
  }

  get #isBound(): boolean {
    return this.#stops.length > 0
  }

  stop(): void {
    clearTimeout(this.#timer)
    for (const stop of this.#stops.splice(0)) stop()
  }

  #add(update: Uint8Array): void {
    this.#unsaved.push(update)
    this.#flushIn(this.options.delay)
  }

  #flushIn(milliseconds: number): void {
    const ring = (): void => this.#inBackground(this.flush())
    if (this.#isBound) this.#timer ??= runDetached(() => setTimeout(ring, milliseconds))
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const result = runDetached(() => this.#lastTask.then(task))
    this.#lastTask = result.catch(() => {})
    return result
  }

  #inBackground(work: Promise<void>): void {
    const { onError = (error) => warnOf(`the binding of ${quote(this.store)}`, error) } = this.options
    work.catch((error: unknown) => {
      if (error instanceof GroveError && error.code === 'CLOSED') this.stop()
      if (this.#isBound || this.#unsaved.length > 0) watchCallback('onError', (async () => onError(error))())
    })
  }

  #catchUpSoon(): void {
    if (this.#isCatchUpQueued) return
    this.#isCatchUpQueued = true
    this.#inBackground(this.#inTurn(() => ((this.#isCatchUpQueued = false), this.#catchUp())))
  }

  async #catchUp(stored?: Y.Doc): Promise<void> {
    const apply = this.#isBound ? await this.#feed.fetch() : undefined
    if (!this.#isBound) return
    apply!(stored)
    if (this.#feed.isStale && !this.isStale) {
      this.isStale = true
      const problem = 'shows edits as they were before a revocation, a redo or its encryption; bind a new Y.Doc'
      const { onStale = () => warn(`the document of ${quote(this.store)} ${problem}`) } = this.options
      watchCallback('onStale', (async () => onStale())())
    }
    // Nothing is lost without the cache. It must not get edits that no entry has.
    if (this.#isBound && !stored && this.#unsaved.length === 0) await this.#feed.saveIfDue().catch(() => {})
  }

  async #commit(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    for (let left = this.#unsaved.length; left > 0;) {
      let [count, bytes] = [0, 0]
      while (count < left && bytes < ENTRY_BYTES) bytes += this.#unsaved[count++]!.length
      const updates = this.#unsaved.slice(0, count)
      const id = await this.db.transaction(async (tx) => {
        const table = tx.table(this.store, { encrypted: this.#feed.isEncrypted })
        for (let at = 0; at < count; at += UPDATES_PER_ROW)
          await table.set(toHex(randomBytes(KEY_BYTES)), Y.mergeUpdates(updates.slice(at, at + UPDATES_PER_ROW)))
      })
      this.#feed.committed.add(id)
      this.#unsaved.splice(0, count)
      left -= count
    }
    this.#failures = 0
  }

  async flush(): Promise<void> {
    replicaOf(this.db).refuseNesting('a binding was flushed')
    return this.#inTurn(async () => {
      try {
        await this.#commit()
      } catch (error) {
        this.#flushIn(backoff(this.#failures++))
        throw error
      } finally {
        // Others' edits come in even if these cannot go out.
        await this.#catchUp()
      }
    })
  }

  async destroy(): Promise<void> {
    replicaOf(this.db).refuseNesting('a binding was destroyed')
    this.stop()
    return this.#inTurn(() => this.#commit())
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.destroy()
  }
}
