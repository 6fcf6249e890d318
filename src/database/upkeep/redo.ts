import { isArray } from '../../../proofs/bytes.js'
import { checkOptionNames } from '../../../proofs/options.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { acceptableFrom, highestOf } from '../../entry/heights.js'
import { type SigningKey, checkSigningKey } from '../../entry/keys.js'
import { GroveError } from '../../errors.js'
import { StatusChanges } from '../apply/voiding.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import { type LoadedEntry, positionIn } from '../dag/loaded-entry.js'
import type { Received } from '../intake/receive.js'
import { type Awaited, WaitingPool, waitingBytes, waitingIn } from '../intake/waiting-pool.js'
import { IDS_PER_WITHDRAWAL, isWithdrawn, withdrawalOf } from '../intake/withdrawal.js'
import type { Replica } from '../replica.js'
import { storeOwn } from '../transaction/commit.js'
import { Staging } from '../transaction/staging.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { rebuildFrom, storedEntries } from './rebuild.js'

export interface RedoOptions {
  /** Further keys that have signed stranded entries here, besides the handle's. */
  keys?: readonly SigningKey[]
  /** Stranded entries of any other key are taken out too, since their own replicas will redo them. */
  dropOthers?: boolean
}

export interface RedoResult {
  /** In order: each stranded entry, and the one that now holds its writes. */
  redone: { from: string; to: string }[]
  /** Stranded entries that were void, redone before, or another key's. */
  dropped: string[]
}

/** Replaces the entries that are too far ahead of the clock for others to take, and their descendants, in one write. */
export function redo(replica: Replica, options: RedoOptions): Promise<RedoResult> {
  const { engine } = replica
  checkOptionNames(options, 'redo', ['keys', 'dropOthers'])
  const { keys = [], dropOthers = false } = options
  if (!isArray(keys) || typeof dropOthers !== 'boolean')
    throw new GroveError('INVALID_ARGUMENT', 'keys must be an array of keys, and dropOthers true or false')
  keys.forEach(checkSigningKey)
  const signers = new Map([undefined, replica.key, ...keys].map((key) => [key?.publicKey, key]))
  engine.checkWritable()

  async function run(): Promise<RedoResult> {
    const { result, received } = await replica.write((database) =>
      redoIn(database, replica.id, signers, dropOthers, replica.now()),
    )
    if (received) replica.finish('local', received)
    return result
  }
  return replica.inTurn(run)
}

async function redoIn(
  before: DatabaseDraft,
  databaseId: string,
  signers: Map<string | undefined, SigningKey | undefined>,
  dropOthers: boolean,
  now: number,
): Promise<{ result: RedoResult; received?: Received }> {
  const { view, path, bookkeeping } = before
  const stored = (await before.ancestry.total()) > 0 ? await storedEntries(view, path) : []
  const stranded = strandedAmong(stored, now)
  const result: RedoResult = { redone: [], dropped: [] }
  if (stranded.size === 0) return { result }
  if (stranded.has(databaseId)) {
    const problem = 'the root entry is ahead of the clock, and the ID of the database is its hash'
    throw new GroveError('INVALID_HEIGHT', `${problem}; export the rows, and import them into a new database`)
  }
  const toRedo: LoadedEntry[] = []
  for (const loaded of stranded.values()) {
    const { id, signer } = loaded.entry
    // A replica that was restored from a backup can hold an entry together with its redo.
    const isSpent = (await before.isVoided(id)) || (await isWithdrawn(bookkeeping, loaded.entry))
    if (!isSpent && !signers.has(signer) && !dropOthers) {
      const remedy = 'give that key too or, if its own replica will redo it, have such entries dropped'
      throw new GroveError('KEY_REQUIRED', `the stranded entry ${id} is signed by ${signer}; ${remedy}`)
    }
    if (!isSpent && signers.has(signer)) toRedo.push(loaded)
    else result.dropped.push(id)
  }
  const waiting: [SealedEntry, Awaited][] = []
  for await (const [id, { awaited }] of waitingIn(bookkeeping))
    waiting.push([decodeEntry((await waitingBytes(bookkeeping, id))!), awaited])

  const database = await rebuildFrom(
    view,
    path,
    stored,
    stored.filter(({ entry }) => !stranded.has(entry.id)),
  )
  const pool = await WaitingPool.open(database.bookkeeping)
  for (const [entry, awaited] of waiting) await pool.add(entry, awaited, now)
  await database.bookkeeping.flush()
  const { nextDue } = pool
  const received: Received = { accepted: [], waiting: [], rejected: [], statusChanges: new StatusChanges(), nextDue }
  // Listeners learn from this which stores have lost a write.
  for (const { entry } of stranded.values())
    for (const { name } of entry.subtrees) received.statusChanges.firstIn.set(name, positionIn(name, entry))
  const successors = new Map<string, string>()
  const commit = async ({ entry, payloads }: LoadedEntry, parents?: string[]): Promise<string> => {
    const staging = await Staging.onParents(database, parents ?? (await database.tips()))
    for (const [store, changes] of payloads) staging.stageAsIs(store, changes)
    const entries = await staging.build(databaseId, signers.get(entry.signer), now, entry.metadata)
    received.accepted.push(...(await storeOwn(database, entries, databaseId, now)).accepted)
    return entries.at(-1)!.id
  }
  for (const signer of signers.keys()) {
    const own = toRedo.filter(({ entry }) => entry.signer === signer)
    for (let start = 0; start < own.length; start += IDS_PER_WITHDRAWAL) {
      const metadata = withdrawalOf(own.slice(start, start + IDS_PER_WITHDRAWAL).map(({ entry }) => entry.id))
      await commit({ entry: { ...own[0]!.entry, metadata }, payloads: new Map() })
    }
  }
  for (const loaded of toRedo) {
    // On the same parents, a revocation voids what it has voided. One that was dropped has nothing to stand for it.
    const parents = loaded.entry.parents.map((id) => (stranded.has(id) ? successors.get(id) : id))
    const to = await commit(loaded, parents.every((id) => id !== undefined) ? parents : undefined)
    successors.set(loaded.entry.id, to)
    result.redone.push({ from: loaded.entry.id, to })
  }
  return { result, received }
}

/** `entries` are in order, and so is the answer. */
function strandedAmong(entries: LoadedEntry[], now: number): Map<string, LoadedEntry> {
  const byId = new Map(entries.map(({ entry }) => [entry.id, entry]))
  const leaps = (entry: SealedEntry, logName: string, parents: string[]): boolean => {
    const highest = highestOf(parents.map((id) => positionIn(logName, byId.get(id)!)))
    return acceptableFrom(positionIn(logName, entry).height, highest) > now
  }
  const stranded = new Map<string, LoadedEntry>()
  for (const loaded of entries) {
    const { entry } = loaded
    const isStranded =
      entry.parents.some((parent) => stranded.has(parent)) ||
      leaps(entry, MAIN_LOG, entry.parents) ||
      entry.subtrees.some(({ name, parents, height }) => height !== undefined && leaps(entry, name, parents))
    if (isStranded) stranded.set(entry.id, loaded)
  }
  return stranded
}
