import { quote } from '../../../proofs/bytes.js'
import type { SealedEntry, Subtree } from '../../entry/fields.js'
import { acceptableFrom, highestOf } from '../../entry/heights.js'
import { MAX_ITEMS } from '../../entry/limits.js'
import { SETTINGS, isSystemStore } from '../../entry/names.js'
import { decodePayload } from '../../entry/payload.js'
import { GroveError } from '../../errors.js'
import { judge, recordVerdict } from '../access/verdict.js'
import type { StoreTips } from '../dag/ancestry.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import type { Place } from '../dag/rows.js'
import type { DatabaseDraft } from '../view/database-draft.js'

// Whether an entry is accepted depends on it and its ancestors alone, so that all replicas agree.

/** The rules that need no other entry, apart from the signature. Answers with the payloads decoded. */
export function checkAlone(entry: SealedEntry, databaseId: string): LoadedEntry {
  const { id, root = id } = entry
  if (root !== databaseId) {
    throw new GroveError('WRONG_DATABASE', `the entry ${id} is of the database ${root}, not of ${databaseId}`)
  }
  const allowance = { items: MAX_ITEMS, commitments: [] }
  const payloads: LoadedEntry['payloads'] = new Map()
  let needsUpgrade: GroveError | undefined
  for (const { name, height, data } of entry.subtrees) {
    if (height !== undefined && isSystemStore(name)) {
      throw new GroveError(
        'INVALID_HEIGHT',
        `the entry ${id} gives ${name} a height of its own, and that always inherits`,
      )
    }
    try {
      payloads.set(name, decodePayload(data, name, allowance))
    } catch (error) {
      if (!(error instanceof GroveError)) throw error
      const fault = new GroveError(error.code, `in the entry ${id}, ${error.message}`)
      if (fault.code !== 'UPGRADE_NEEDED') throw fault
      needsUpgrade ??= fault
      payloads.set(name, [])
    }
  }
  return { entry, payloads, needsUpgrade, commitments: allowance.commitments }
}

export type Admission = { rejected: GroveError } | { waitUntil: number } | { revokes: boolean; sawAllSettings: boolean }

/** Judges an entry whose parents are all here, and if it is accepted, records its ancestry and its grants. */
export async function admit(
  database: DatabaseDraft,
  { entry, payloads, needsUpgrade }: LoadedEntry,
  parents: Place[],
  now: number,
): Promise<Admission> {
  const { ancestry } = database
  const clock = await ancestry.clockOfAll(parents)
  const stores: StoreTips[] = []
  for (const { name } of entry.subtrees) stores.push(await ancestry.tips(name, clock))
  const fault =
    faultOfHeight(entry, entry.height, parents, 'the tree') ??
    entry.subtrees.map((subtree, i) => faultOfSubtree(entry, subtree, stores[i]!)).find((found) => found)
  if (fault) return { rejected: fault }

  const authority = database.authority(clock)
  let verdict
  try {
    verdict = await judge(authority, entry, payloads.get(SETTINGS))
  } catch (error) {
    if (error instanceof GroveError && error.code === 'PERMISSION_DENIED') return { rejected: error }
    throw error
  }
  if (needsUpgrade) return { rejected: needsUpgrade }

  const waitUntil = entry.subtrees.reduce(
    (until, { height }, i) =>
      Math.max(until, height === undefined ? 0 : acceptableFrom(height, highestOf(stores[i]!.tips))),
    acceptableFrom(entry.height, highestOf(parents)),
  )
  if (waitUntil > now) return { waitUntil }

  const place = await ancestry.add(entry, parents, clock, verdict.permits)
  const { id, chain, seq } = place
  for (const [i, { name, height = entry.height }] of entry.subtrees.entries()) {
    await ancestry.addToLog(name, { chain, seq, height, id }, clock, stores[i]!.all)
  }
  const revokes = await recordVerdict(database.bookkeeping, place, verdict)
  return { revokes, sawAllSettings: verdict.heldBefore !== undefined }
}

function faultOfHeight(
  { id }: SealedEntry,
  height: number,
  parents: StoreTips['tips'],
  where: string,
): GroveError | undefined {
  const parent = parents.find((each) => each.height >= height)
  const problem =
    parent && `has the height ${height} in ${where}, which is not above its parent ${parent.id} at ${parent.height}`
  return problem ? new GroveError('INVALID_HEIGHT', `the entry ${id} ${problem}`) : undefined
}

function faultOfSubtree(
  entry: SealedEntry,
  { name, parents, height }: Subtree,
  { tips }: StoreTips,
): GroveError | undefined {
  if (tips.length === parents.length && tips.every((tip, i) => tip.id === parents[i])) {
    return tips.some((tip) => tip.height >= (height ?? entry.height))
      ? faultOfHeight(entry, height ?? entry.height, tips, quote(name))
      : undefined
  }
  const message = `the parents that the entry ${entry.id} has in ${quote(name)} are not that store's tips at its main parents`
  return new GroveError('WRONG_SUBTREE_PARENTS', message)
}
