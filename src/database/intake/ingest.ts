import { bytesOf, isBytes } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import { type Contents, nameContents } from '../../entry/content.js'
import { decodeEntry, signedPart } from '../../entry/encoding.js'
import { Entry, badSignature, sealedOf } from '../../entry/entry.js'
import type { SealedEntry } from '../../entry/fields.js'
import { idOf } from '../../entry/ids.js'
import { isSignedByInBackground } from '../../entry/keys.js'
import { type ErrorCode, GroveError } from '../../errors.js'
import { Draft } from '../../grove/write/draft.js'
import { LOG, type Position, byPosition, positionFrom } from '../../reads/layout.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import type { Replica } from '../replica.js'
import { loadContents } from '../secrets/loaders.js'
import { DatabaseDraft } from '../view/database-draft.js'
import type { DatabaseView } from '../view/database-view.js'
import { checkAlone } from './admit.js'
import { RUN_ENTRIES, type Refused, receive, tryOut } from './receive.js'
import { Outcomes, takeRun } from './set-aside.js'

export type Entries = Iterable<Entry | Uint8Array> | AsyncIterable<Entry | Uint8Array>

/** IDs. An entry that was there already is in none of the lists; one that had waited and is now decided is in one. */
export interface IngestResult {
  accepted: string[]
  waiting: string[]
  rejected: { id: string; code: ErrorCode; message: string }[]
  /** Only if there are any: those of `waiting` that this replica failed to apply, and will try again. */
  setAside?: { id: string; code: ErrorCode; message: string }[]
}

/** Entries that sort after all that is stored are written in runs. */
const RUN_BYTES = 2 * 2 ** 20

export async function ingest(replica: Replica, given: Entries, more: Iterable<Uint8Array> = []): Promise<IngestResult> {
  replica.engine.checkWritable()
  const { entries, malformed } = await decodeAll(given)
  const contents = nameContents(more)
  for (const entry of entries) if (entry.contents) nameContents(entry.contents, contents)
  entries.sort(byPosition)
  const runs = entries.length > 1 ? cutIntoRuns(entries, await replica.read(lastPosition)) : [entries]

  const outcomes = new Outcomes()
  // The signatures of the next run are checked on other threads while this one is applied.
  let checking = checkRun(runs[0]!, replica.id)
  for (let i = 0; i < runs.length; i++) {
    const { passed, refused } = await checking
    if (i + 1 < runs.length) void (checking = checkRun(runs[i + 1]!, replica.id)).catch(() => {})
    runs[i] = []
    for (const loaded of passed) loaded.contents = contents
    await takeRun(replica, passed, i === 0 ? [...malformed, ...refused] : refused, outcomes)
  }
  if (replica.hasDueEntries) await replica.takeDue(outcomes)
  // Some may be of entries that were here already, or have waited.
  await supplyContents(replica, contents)

  const result: IngestResult = { accepted: [], waiting: [], rejected: [] }
  for (const [id, outcome] of outcomes.byId) {
    if (typeof outcome === 'string') result[outcome].push(id)
    else result.rejected.push({ id, code: outcome.code, message: outcome.message })
  }
  const setAside = [...outcomes.setAside].filter(([id]) => outcomes.byId.get(id) === 'waiting')
  return setAside.length > 0 ? { ...result, setAside: setAside.map(([id, failure]) => ({ id, ...failure })) } : result
}

/** Stores those that are wanted here. */
export async function supplyContents(replica: Replica, contents: Contents): Promise<void> {
  if (contents.size === 0) return
  await replica.receive(async (database) => {
    const taken = await (await loadContents()).takeContents(database, contents)
    return {
      ...(await receive(database, [], [], replica.now())),
      otherStores: taken > 0 ? await database.storeNames() : [],
    }
  })
}

/** For entries from someone without permission: those that would count here, with their ancestors among them. */
export async function entriesThatCount(replica: Replica, given: Uint8Array[]): Promise<Uint8Array[]> {
  const { passed } = await checkRun((await decodeAll(given)).entries.sort(byPosition), replica.id)
  const counting = await replica.read(({ view, path }) =>
    tryOut(new DatabaseDraft(new Draft(view.version), path), passed, replica.now()),
  )
  return counting.map(({ entry }) => entry.bytes)
}

function refusal(id: string, error: unknown): Refused {
  if (error instanceof GroveError) return { id, error }
  throw error
}

async function decodeAll(given: Entries): Promise<{ entries: SealedEntry[]; malformed: Refused[] }> {
  const invalid = (): GroveError =>
    new GroveError('INVALID_ARGUMENT', 'ingest takes a list of entries, each an Entry or its bytes')
  const entries: SealedEntry[] = []
  const malformed: Refused[] = []
  const add = (each: Entry | Uint8Array): void => {
    if (each instanceof Entry) return void entries.push(sealedOf(each))
    if (!isBytes(each)) throw invalid()
    try {
      entries.push(decodeEntry(new Uint8Array(each)))
    } catch (error) {
      malformed.push(refusal(idOf(each), error))
    }
  }
  if (typeof given !== 'object' || given === null) throw invalid()
  if (Symbol.iterator in given) for (const each of given) add(each)
  else if (Symbol.asyncIterator in given) for await (const each of given) add(each)
  else throw invalid()
  return { entries, malformed }
}

async function lastPosition({ view, path }: DatabaseView): Promise<Position | undefined> {
  const log = await view.walk(() => view.findTree(path.child(LOG))?.root)
  const [last] = await view.cells(log, [EVERY_KEY], true, 1)
  return last && positionFrom(bytesOf(last.key))
}

/** All late entries go into the first run, so that what sorts after them is replayed once. */
function cutIntoRuns(sorted: SealedEntry[], last: Position | undefined): SealedEntry[][] {
  const runs: SealedEntry[][] = [[]]
  let bytes = 0
  for (const entry of sorted) {
    const isFull = runs.at(-1)!.length >= RUN_ENTRIES || bytes >= RUN_BYTES
    if (isFull && !(last && byPosition(entry, last) < 0)) {
      runs.push([])
      bytes = 0
    }
    runs.at(-1)!.push(entry)
    bytes += entry.bytes.length
  }
  return runs
}

async function checkRun(
  entries: SealedEntry[],
  databaseId: string,
): Promise<{ passed: LoadedEntry[]; refused: Refused[] }> {
  const signed = await Promise.all(
    entries.map(async (entry) => !entry.signer || isSignedByInBackground(entry.signer, 'entry', ...signedPart(entry))),
  )
  const passed: LoadedEntry[] = []
  const refused: Refused[] = []
  entries.forEach((entry, i) => {
    try {
      if (!signed[i]) throw badSignature(entry)
      passed.push(checkAlone(entry, databaseId))
    } catch (error) {
      refused.push(refusal(entry.id, error))
    }
  })
  return { passed, refused }
}
