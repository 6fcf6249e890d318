import * as Y from 'yjs'
import type { Key } from '../../proofs/bytes.js'
import { KIND } from '../database/bookkeeping/names.js'
import { VectorClock } from '../database/dag/vector-clock.js'
import type { Replica } from '../database/replica.js'
import { isEncrypted } from '../database/secrets/members.js'
import type { DatabaseView } from '../database/view/database-view.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { lazy } from '../platform/lazy.js'
import { type Cached, readCache, writeCache } from './cache.js'
import { Clocks, type Run } from './clocks.js'
import { type EntryUpdates, type Source, updatesOf, updatesOutside } from './entries.js'
import type { Locked } from './sealed.js'
import { type Update, applyOrWarn } from './update.js'
import { isAwaited, setsKeys, withDeletions } from './void-updates.js'

// The document is the sum of the updates in the store's entries that are not void. Two entries may hold the same
// insertion, by accident or ill will, so it is void only if no entry that counts has it.

/** Of entries since the cache was written. */
const CACHE_EVERY = 200

const loadSealed = lazy(() => import('./sealed.js'))

interface Arrivals {
  tips: string[]
  voided: Set<string>
  cached?: Cached | undefined
  /** New to the document, or restored. */
  counting: EntryUpdates[]
  /** Void, and never applied as they are. */
  heldBack: EntryUpdates[]
  /** Void, but the document has had them. */
  retracted: EntryUpdates[]
  /** With those: what all the entries that still count insert. */
  recounted?: Run[] | undefined
  /** A redo has taken out entries that the document has had. */
  hasLostEntries: boolean
  /** If the store is encrypted. */
  locked: Locked | undefined
}

const allOf = (entries: EntryUpdates[]): Update[] => entries.flatMap(({ updates }) => updates)
const insertedBy = (entries: EntryUpdates[]): Run[] => allOf(entries).flatMap(({ inserted }) => inserted)

/** Brings a store's entries into a document. */
export class Feed {
  /** The document shows edits that count no longer, or lacks some that count again. */
  isStale = false
  /** Entries of the document's own edits, which have not been read back yet. */
  readonly committed = new Set<string>()
  #tips: string[] | undefined
  #voided = new Set<string>()
  #locked: Locked | undefined
  #hasPlainUpdates = false
  #sinceCache = 0
  /** Of two insertions under one name, Yjs keeps the first. A load might then take the other. */
  #dependsOnArrival = false
  /** By entry: void updates that may yet be built on. */
  readonly #heldBack = new Map<string, Update[]>()
  /** What the entries that count insert. */
  #counted = new Clocks()
  /** Void insertions that the document has, deleted. */
  readonly #emptied = new Clocks()

  constructor(
    private readonly replica: Replica,
    private readonly store: string,
    private readonly doc: Y.Doc,
    private readonly origin: unknown,
    /** Once it is, it stays so, even if the declaration becomes void. */
    public isEncrypted: boolean,
  ) {}

  /** Answers with the way to apply what has arrived. That also puts all of it, void or not, into `stored`. */
  async fetch(): Promise<(stored?: Y.Doc) => void> {
    const arrivals = await this.replica.read((database) => this.#read(database))
    return (stored) => {
      const { tips, voided, cached, counting, heldBack, retracted, hasLostEntries, locked } = arrivals
      const isFirst = this.#tips === undefined
      ;[this.#tips, this.#voided] = [tips, voided]
      this.#locked = locked
      this.committed.clear()
      // Plain rows stop counting when a store is declared encrypted.
      this.#hasPlainUpdates ||= !locked && (!!cached || counting.length > 0)
      this.isStale ||= hasLostEntries || (!!locked && this.#hasPlainUpdates)
      this.#sinceCache += counting.length
      if (cached || counting.length + heldBack.length + retracted.length > 0)
        Y.transact(this.doc, () => this.#apply(arrivals, isFirst), this.origin, false)
      if (stored) Y.transact(stored, () => this.#copyInto(stored, arrivals))
    }
  }

  #apply({ cached, counting, heldBack, retracted, recounted }: Arrivals, isFirst: boolean): void {
    const { doc } = this
    if (cached) {
      applyOrWarn(doc, cached.state)
      this.#counted.add(cached.counted)
      this.#emptied.add(cached.emptied)
    }
    for (const { id } of counting) this.#heldBack.delete(id)
    for (const { bytes, inserted } of allOf(counting)) {
      this.isStale ||= this.#emptied.hasAnyOf(inserted)
      this.#dependsOnArrival ||= !isFirst && this.#counted.hasAnyOf(inserted)
      this.#counted.add(inserted)
      applyOrWarn(doc, bytes)
    }
    if (recounted) this.#counted = new Clocks(recounted)
    if (retracted.length > 0) this.#retract(allOf(retracted))
    for (const { id, updates } of heldBack) this.#heldBack.set(id, updates)
    for (let isAnyAwaited = true; isAnyAwaited;) {
      isAnyAwaited = false
      for (const [id, updates] of doc.store.pendingStructs ? this.#heldBack : []) {
        if (!updates.some((update) => isAwaited(doc, update))) continue
        for (const update of updates) this.#applyEmptied(update)
        this.#heldBack.delete(id)
        isAnyAwaited = true
      }
    }
  }

  #applyEmptied(update: Update): void {
    const runs = this.#counted.lacking(update.inserted)
    this.#emptied.add(runs)
    applyOrWarn(this.doc, withDeletions(update, runs))
  }

  /** An insertion can be taken back, but what was deleted or replaced cannot be brought back. */
  #retract(updates: Update[]): void {
    for (const update of updates) this.#applyEmptied(update)
    const isLasting = ({ inserted, deleted }: Update): boolean =>
      this.#emptied.lacking(deleted).length > 0 || this.#counted.hasAnyOf(inserted)
    this.isStale ||= updates.some(isLasting) || setsKeys(this.doc, this.#emptied.runs)
  }

  #copyInto(stored: Y.Doc, { cached, counting, heldBack, retracted }: Arrivals): void {
    if (cached) applyOrWarn(stored, cached.state)
    for (const { bytes } of allOf([...counting, ...retracted])) applyOrWarn(stored, bytes)
    for (const update of allOf([...heldBack, ...retracted]))
      applyOrWarn(stored, withDeletions(update, this.#counted.lacking(update.inserted)))
  }

  async #read(database: DatabaseView): Promise<Arrivals> {
    const { store, replica } = this
    this.isEncrypted ||= database.usesSecrets && (await isEncrypted(database, store))
    const opener = this.isEncrypted ? await (await loadSealed()).Opener.of(database, store, replica.key) : undefined
    const source = { database, store, opener }
    const hasRevocations = await database.authority().hasRevocations()
    const voided = hasRevocations ? await database.bookkeeping.namesAfter(KIND.voided) : []
    // A document that keeps what was deleted needs the updates themselves.
    const cached = !this.#tips && this.doc.gc ? await readCache(source, voided) : undefined
    if (cached) {
      const arrivals = await this.#readSince(source, new Set(voided), cached.tips, { entries: cached.locked })
      // The cache has settled what these insertions are, and a load without it might settle that otherwise.
      const settled = new Clocks([...cached.counted, ...cached.emptied])
      if (!settled.hasAnyOf(insertedBy(arrivals.counting))) return { ...arrivals, cached }
    }
    return this.#readSince(source, new Set(voided), this.#tips ?? [], this.#locked)
  }

  async #readSince(
    source: Source,
    voided: Set<string>,
    since: string[],
    wereLocked: Locked | undefined,
  ): Promise<Arrivals> {
    const { database, store, opener } = source
    const [{ ancestry }, { doc }] = [database, this]
    const unlocked = new Set(wereLocked && (await opener?.unlocked(wereLocked)))
    const places = await Promise.all(since.map((id) => ancestry.find(id)))
    const had = await ancestry.clockOfAll(places.filter((place) => place !== undefined))
    const changed: EntryUpdates[] = []
    for (const id of [...voided, ...this.#voided].filter((each) => voided.has(each) !== this.#voided.has(each))) {
      const place = await ancestry.find(id)
      if (place && had.covers(place) && !unlocked.has(id)) changed.push(await updatesOf(source, id))
    }
    const arrived = await updatesOutside(source, had)
    for (const id of unlocked) if (await ancestry.find(id)) arrived.push(await updatesOf(source, id))

    // A document that is bound with content may have had any entry's updates before.
    const content = !this.#tips && doc.store.clients.size > 0 && voided.size > 0 ? Y.snapshot(doc) : undefined
    const wereRead = new Set(this.#tips && changed)
    const wasApplied = (entry: EntryUpdates): boolean =>
      wereRead.has(entry) ||
      this.committed.has(entry.id) ||
      (content !== undefined && entry.updates.some(({ bytes }) => Y.snapshotContainsUpdate(content, bytes)))
    const counts = ({ id }: EntryUpdates): boolean => !voided.has(id)
    const [counting, heldBack, retracted]: [EntryUpdates[], EntryUpdates[], EntryUpdates[]] = [[], [], []]
    for (const entry of [...changed, ...arrived].filter(({ updates }) => updates.length > 0))
      (counts(entry) ? counting : wasApplied(entry) ? retracted : heldBack).push(entry)

    const all = retracted.length > 0 ? await updatesOutside(source, VectorClock.NOTHING) : undefined
    const [tips, recounted] = [await database.tips(store), all && insertedBy(all.filter(counts))]
    const hasLostEntries = places.includes(undefined)
    return { tips, voided, counting, heldBack, retracted, recounted, hasLostEntries, locked: opener?.locked }
  }

  /** Only while the document holds nothing but what the store does. */
  async saveIfDue(): Promise<void> {
    const { replica, store, doc } = this
    const isFit = !this.isStale && !this.#dependsOnArrival && doc.gc && !replica.engine.options.readOnly
    if (this.#sinceCache < CACHE_EVERY || !isFit) return
    this.#sinceCache = 0
    const cached = {
      tips: this.#tips!,
      state: Y.encodeStateAsUpdate(doc),
      counted: this.#counted.runs,
      emptied: this.#emptied.runs,
      locked: this.#locked?.entries ?? new Map<string, Key[]>(),
    }
    const sealed = this.isEncrypted ? await loadSealed() : undefined
    const seal =
      sealed && ((content: Cbor) => sealed.sealCache({ databaseId: replica.id, store }, replica.key!, content))
    await writeCache(replica, store, [...this.#voided], cached, seal)
  }
}
