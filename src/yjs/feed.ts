import * as Y from 'yjs'
import { isBytes } from '../../proofs/bytes.js'
import { warnOf } from '../client/callbacks.js'
import { KIND } from '../database/bookkeeping/names.js'
import { payloadOf } from '../database/dag/loaded-entry.js'
import type { Replica } from '../database/replica.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { pauseIfBusy } from '../platform/waiting.js'
import { readCache, writeCache } from './cache.js'
import { VoidUpdate, awaitedAmong } from './void-updates.js'

// The document is the sum of the updates in the store's entries that are not void. They are taken from the entries and
// not from the rows, so a row that someone overwrites or deletes leaves all replicas with the same document.

/** Of entries since the cache was written. */
const CACHE_EVERY = 200

interface Arrivals {
  tips: string[]
  voided: string[]
  updates: Uint8Array[]
  /** Of entries that are void, and whether the document has had them while they counted. */
  voidUpdates: [id: string, updates: Uint8Array[], wereApplied: boolean][]
  restored: string[]
  /** A redo has taken out entries that the document has had. */
  hasLostEntries: boolean
}

/** Brings a store's entries into a document. */
export class Feed {
  /** The document shows edits that count no longer, or lacks some that count again. */
  isStale = false
  #tips: string[] | undefined
  #voided = new Set<string>()
  #sinceCache = 0
  /** By entry: void updates that the document has had in no form. */
  readonly #heldBack = new Map<string, VoidUpdate[]>()
  /** Void entries whose insertions the document has, deleted. */
  readonly #emptied = new Set<string>()

  constructor(
    private readonly replica: Replica,
    private readonly store: string,
    private readonly doc: Y.Doc,
    private readonly origin: unknown,
  ) {}

  /** `onUpdate` sees all that is stored, whether it is applied or not. */
  async catchUp(onUpdate?: (update: Uint8Array) => void): Promise<void> {
    const arrivals = await this.replica.read((database) => this.#read(database))
    const { tips, voided, updates, voidUpdates, restored, hasLostEntries } = arrivals
    ;[this.#tips, this.#voided] = [tips, new Set(voided)]
    if (onUpdate) for (const update of [...updates, ...voidUpdates.flatMap(([, some]) => some)]) onUpdate(update)
    for (const id of restored) this.#heldBack.delete(id)
    this.isStale ||= hasLostEntries || restored.some((id) => this.#emptied.has(id))
    if (updates.length + voidUpdates.length === 0) return
    Y.transact(this.doc, () => this.#apply(arrivals), this.origin, false)
  }

  #apply({ updates, voidUpdates }: Arrivals): void {
    for (const update of updates) this.#applyOne(update)
    for (const [id, some, wereApplied] of voidUpdates) {
      const parsed = some.map((update) => new VoidUpdate(update))
      if (!wereApplied) this.#heldBack.set(id, parsed)
      else this.#applyEmptied(id, parsed)
      this.isStale ||= wereApplied && parsed.some(({ isRetractable }) => !isRetractable)
    }
    for (let isAnyAwaited = true; isAnyAwaited;) {
      isAnyAwaited = false
      for (const [id, parsed] of this.doc.store.pendingStructs ? this.#heldBack : []) {
        if (awaitedAmong(this.doc, parsed).length === 0) continue
        this.#applyEmptied(id, parsed)
        isAnyAwaited = true
      }
    }
  }

  #applyEmptied(id: string, updates: VoidUpdate[]): void {
    for (const { emptied } of updates) this.#applyOne(emptied)
    this.#heldBack.delete(id)
    this.#emptied.add(id)
  }

  #applyOne(update: Uint8Array): void {
    try {
      Y.applyUpdate(this.doc, update, this.origin)
    } catch (error) {
      warnOf('an update of a document', error)
    }
  }

  async #read(database: DatabaseView): Promise<Arrivals> {
    const { ancestry, bookkeeping } = database
    const hasRevocations = await database.authority().hasRevocations()
    const voided = hasRevocations ? await bookkeeping.namesAfter(KIND.voided) : []
    const isFirst = this.#tips === undefined
    // A document that keeps what was deleted needs the updates themselves.
    const cached = isFirst && this.doc.gc ? await readCache(database, this.store, voided) : undefined
    const places = await Promise.all((cached?.tips ?? this.#tips ?? []).map((id) => ancestry.find(id)))
    const had = await ancestry.clockOfAll(places.filter((place) => place !== undefined))
    const arrivals: Arrivals = {
      tips: await database.tips(this.store),
      voided,
      updates: cached ? [cached.state] : [],
      voidUpdates: [],
      restored: [],
      hasLostEntries: places.includes(undefined),
    }

    const isVoid = new Set(voided)
    for (const id of [...voided.filter((each) => !this.#voided.has(each)), ...this.#voided]) {
      const place = this.#voided.has(id) === isVoid.has(id) ? undefined : await ancestry.find(id)
      if (!place || !had.covers(place)) continue
      const updates = await this.#updatesOf(database, id)
      if (isVoid.has(id)) arrivals.voidUpdates.push([id, updates, !isFirst])
      else if (updates.length > 0) arrivals.restored.push(id)
      if (!isVoid.has(id)) for (const update of updates) arrivals.updates.push(update)
      // The cache does not say which of them it holds.
      if (isFirst && updates.length > 0) this.#emptied.add(id)
    }
    const run: string[] = []
    const loadRun = async (): Promise<void> => {
      const ids = run.splice(0)
      for (const [i, updates] of (await Promise.all(ids.map((id) => this.#updatesOf(database, id)))).entries()) {
        if (isVoid.has(ids[i]!)) arrivals.voidUpdates.push([ids[i]!, updates, false])
        else for (const update of updates) arrivals.updates.push(update)
      }
      this.#sinceCache += ids.length
      await pauseIfBusy()
    }
    for await (const { id } of ancestry.outside(this.store, had))
      if (run.push(id) >= database.view.reader.runLength) await loadRun()
    await loadRun()
    return arrivals
  }

  /** Any writer can put anything into the store. What is no update is left out, alike on all replicas. */
  async #updatesOf(database: DatabaseView, id: string): Promise<Uint8Array[]> {
    const loaded = await database.load(id)
    if (!loaded.entry.subtrees.some(({ name }) => name === this.store)) return []
    return payloadOf(loaded, this.store).flatMap((change) =>
      change.type === 'set' && isBytes(change.value) && isUpdate(change.value) ? [change.value] : [],
    )
  }

  /** Only while the document holds nothing but what the store does. */
  async saveIfDue(): Promise<void> {
    if (this.#sinceCache < CACHE_EVERY || this.isStale || !this.doc.gc || this.replica.engine.options.readOnly) return
    this.#sinceCache = 0
    await writeCache(this.replica, this.store, [...this.#voided], {
      tips: this.#tips!,
      state: Y.encodeStateAsUpdate(this.doc),
    })
  }
}

function isUpdate(bytes: Uint8Array): boolean {
  try {
    Y.decodeUpdate(bytes)
    return true
  } catch {
    return false
  }
}
