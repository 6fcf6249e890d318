import { backgroundTimer, hasFastPaths } from '#platform'
import { type Key, equalBytes, toHex } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { RingCache } from '../../grove/cache/ring-cache.js'
import type { Lease } from '../../grove/engine/engine.js'
import { type StoredState, allStates, findState, keptVersion, openKept } from '../../grove/kept/states.js'
import type { Version } from '../../grove/read/version.js'
import { View } from '../../grove/read/view.js'
import { Draft } from '../../grove/write/draft.js'
import { type HashedDraft, Preview, hashAside } from '../../grove/write/preview.js'
import { runDetached } from '../../grove/write/reentry.js'
import { verifyTips } from '../../reads/consistency.js'
import { Past } from '../apply/past.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import type { Events } from '../events.js'
import type { Replica } from '../replica.js'
import type { WorkLimit } from '../view/database-draft.js'
import { DatabaseView } from '../view/database-view.js'
import { rootHashOf } from '../view/proving.js'
import { storedProofOfTips } from './shown-tips.js'

// A whole past state, with its hashes. If a kept state has it, that is read as it is. Otherwise the entries that came
// later are undone, in memory, on the first kept state that holds it or else on the present, and that is remembered.

/** With both, the tips say where the root is looked for. */
export type Moment = { rootHash: Uint8Array; tips?: string[] } | { rootHash?: undefined; tips: string[] }

/** As a caller may give it. */
export type NamedMoment = Moment | { kept: Key; tips?: undefined }

/** Only its trees are of the past. Its bookkeeping may be of a later state. */
export interface PastState {
  database: DatabaseView
  release: () => void
}

const REMEMBERED_STATES = 8
/** A remembered state can hold an old version open, and with it files that the storage would delete. */
const REMEMBERED_MS = 60_000

/** Of `cacheBytes`, for each remembered state that is kept. Without it, each of its rows takes two lookups. */
const ROWS_SHARE = 1 / 80
const MAX_CACHED_ROW_BYTES = 4096

interface KeptBase {
  kept: StoredState
  rows?: RingCache
  /** The last head under which it was seen not to be forgotten. */
  seenUnder?: Uint8Array
}

/** How to have a state again. */
interface Recipe {
  base: KeptBase | { lease: Lease } | { head: Uint8Array }
  undone: HashedDraft | undefined
}

/** Somebody else, for whom a server opens a state. */
interface Asker {
  /** It is asked for only if there is a replay to do. */
  limit(): WorkLimit
  /** Signed states are remembered apart, so that asking for other roots cannot push them out. */
  isSigned: boolean
}

interface Remembered {
  recipe: Promise<Recipe>
  isSigned: boolean
  forget(): void
}

/** The one used least lately comes first. */
const memories = new WeakMap<Events, Map<string, Remembered>>()

function rootNotFound(root: Uint8Array): GroveError {
  return new GroveError(
    'ROOT_NOT_FOUND',
    `this replica has no record of the root ${toHex(root)}; it must be one of db.rootHash(), not of the grove's`,
  )
}

/** The proof of a former root's tips, if this replica has shown that root. */
export async function shownTips(database: DatabaseView, root: Uint8Array): Promise<[Uint8Array, string[]]> {
  const proof = await storedProofOfTips(database, root)
  try {
    if (proof) return [proof, verifyTips(proof, root).map(({ id }) => id)]
  } catch {
    // It is of another root that begins alike.
  }
  throw rootNotFound(root)
}

/** `present` must stay open until the answer is released. */
export async function openPast(
  replica: Replica,
  present: DatabaseView,
  moment: Moment,
  asker?: Asker,
): Promise<PastState> {
  const { rootHash } = moment
  const isPresent = rootHash
    ? equalBytes(rootHash, await rootHashOf(present))
    : moment.tips.join() === (await present.tips()).join()
  if (isPresent) return { database: present, release() {} }
  const name = rootHash ? toHex(rootHash) : `tips ${moment.tips.join()}`
  if (!memories.has(replica.events)) memories.set(replica.events, new Map())
  const [memory, isSigned] = [memories.get(replica.events)!, asker?.isSigned ?? false]
  // No `await` may come between finding none and remembering one, or reads that begin together would each replay.
  for (let known; (known = memory.get(name));) {
    known.isSigned ||= isSigned
    memory.delete(name)
    memory.set(name, known)
    const recipe = await known.recipe.catch(() => undefined)
    const remembered = recipe && (await follow(replica, present, recipe))
    if (remembered) return remembered
    known.forget()
  }
  const making = make(replica, present, moment, asker)
  remember(replica, name, making, isSigned)
  return (await follow(replica, present, await making, true))!
}

function remember({ engine, events }: Replica, name: string, recipe: Promise<Recipe>, isSigned: boolean): void {
  const memory = memories.get(events)!
  const forget = (): void => {
    if (memory.get(name)?.recipe === recipe) memory.delete(name)
    cancelTimer()
    engine.beforeCompacting.delete(forget)
    recipe.then(({ base }) => 'lease' in base && base.lease.release()).catch(() => {})
  }
  const cancelTimer = runDetached(() => backgroundTimer(forget, REMEMBERED_MS))
  engine.beforeCompacting.add(forget)
  memory.set(name, { recipe, isSigned, forget })
  // Only a state that was found may push another out.
  recipe.then(() => {
    const alike = [...memory.values()].filter((each) => each.isSigned === isSigned)
    if (alike.length > REMEMBERED_STATES) alike[0]!.forget()
  }, forget)
}

/** Undefined if what the recipe starts from is gone. */
async function follow(
  { engine, path, id }: Replica,
  present: DatabaseView,
  { base, undone }: Recipe,
  isJustMade = false,
): Promise<PastState | undefined> {
  const now = present.view.version
  let version: Version
  if ('kept' in base) {
    if (!base.seenUnder || !equalBytes(base.seenUnder, now.head.row!)) {
      if ((await findState(now.snapshot, base.kept.name))?.generation !== base.kept.generation) return undefined
      base.seenUnder = new Uint8Array(now.head.row!)
    }
    version = keptVersion(now, base.kept, engine.keptPages)
    if (hasFastPaths)
      version.rows = base.rows ??= new RingCache(ROWS_SHARE * engine.options.cacheBytes, MAX_CACHED_ROW_BYTES)
  } else if (isJustMade || ('head' in base && equalBytes(base.head, now.head.row!))) version = now.hold()
  else if ('lease' in base && base.lease.isOpen()) version = base.lease.version.hold()
  else return undefined
  const database = new DatabaseView(undone ? new Preview(version, undone) : new View(version), path)
  database.id = id
  return { database, release: () => version.release() }
}

async function make(
  replica: Replica,
  present: DatabaseView,
  { rootHash, tips: given }: Moment,
  asker: Asker | undefined,
): Promise<Recipe> {
  const { engine } = replica
  const tips = given ?? (await shownTips(present, rootHash!))[1]
  const kept = await firstKeptWith(replica, present.view.version, tips)
  const version = kept ? keptVersion(present.view.version, kept, engine.keptPages) : present.view.version.hold()
  try {
    const database = await replica.draftIn(new Draft(version))
    const clock = await database.ancestry.clockOfIds(tips).catch((error: unknown) => {
      // A redo has taken entries out.
      throw rootHash && error instanceof GroveError && error.code === 'ENTRY_NOT_FOUND' ? rootNotFound(rootHash) : error
    })
    let undone: HashedDraft | undefined
    if (!(await database.ancestry.coversLog(MAIN_LOG, clock))) {
      database.limit = asker?.limit()
      await new Past(database, clock).everything()
      undone = hashAside(database.view)
    }
    const made = new DatabaseView(undone ? new Preview(version, undone) : database.view, replica.path)
    if (rootHash && !equalBytes(rootHash, await rootHashOf(made))) throw rootNotFound(rootHash)
    if (kept) return { base: { kept }, undone }
    // A shared storage has few connections, and a snapshot takes one.
    return {
      base: engine.storage.shared ? { head: version.head.row!.slice() } : { lease: engine.leaseOf(version) },
      undone,
    }
  } finally {
    version.release()
  }
}

/** Later states hold all that earlier ones do, so a binary search finds it. */
async function firstKeptWith(replica: Replica, present: Version, tips: string[]): Promise<StoredState | undefined> {
  const states = present.head.keeping ? await allStates(present.snapshot) : []
  let [low, high] = [0, states.length]
  while (low < high) {
    const middle = (low + high) >> 1
    const version = keptVersion(present, states[middle]!, replica.engine.keptPages)
    const database = new DatabaseView(new View(version), replica.path)
    const holdsTips = async (): Promise<boolean> =>
      (await database.databaseId()) === replica.id &&
      !(await Promise.all(tips.map((id) => database.ancestry.find(id)))).includes(undefined)
    if (await holdsTips().finally(() => version.release())) high = middle
    else low = middle + 1
  }
  return states[low]
}

async function rootOfKept(replica: Replica, present: DatabaseView, name: Key): Promise<Uint8Array> {
  const version = await openKept(present.view.version, name, replica.engine.keptPages)
  try {
    return await rootHashOf(await replica.viewIn(new View(version)))
  } finally {
    version.release()
  }
}

export async function inPast<T>(
  replica: Replica,
  present: DatabaseView,
  named: NamedMoment,
  work: (database: DatabaseView) => T | Promise<T>,
): Promise<T> {
  const moment = 'kept' in named ? { rootHash: await rootOfKept(replica, present, named.kept) } : named
  const { database, release } = await openPast(replica, present, moment)
  try {
    return await work(database)
  } finally {
    release()
  }
}
