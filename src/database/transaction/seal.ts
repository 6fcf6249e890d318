import { warn } from '#platform'
import { quote } from '../../../proofs/bytes.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, declarationOf, isValueChange } from '../../entry/changes.js'
import type { SigningKey } from '../../entry/keys.js'
import { SETTINGS, isSystemStore } from '../../entry/names.js'
import { holdsCommitment } from '../../entry/opaque.js'
import { GroveError } from '../../errors.js'
import { View } from '../../grove/read/view.js'
import { lazy } from '../../platform/lazy.js'
import { noAccess } from '../../reads/reveal.js'
import { wasEverGranted } from '../access/grant-rows.js'
import { allMembers, isEncrypted } from '../secrets/members.js'
import { DatabaseView } from '../view/database-view.js'
import type { Staging } from './staging.js'

// A transaction stages plain values, and they are sealed here when its callback has ended. So the key is chosen after
// every share and removal of the same transaction.

const loadChooser = lazy(() => import('../secrets/choose-key.js'))

function refuse(store: string, problem: string): never {
  throw new GroveError('INVALID_ARGUMENT', `the store ${quote(store)} ${problem}`)
}

const WHOLE_VALUES = 'is encrypted, so it takes only whole values: no indexes, key paths, merges or erasable values'

/** For `encrypted: true`. An admin declares the store, if nobody has. */
export async function requireEncrypted(staging: Staging, store: string, signer: string | undefined): Promise<void> {
  const database = await staging.show(SETTINGS)
  if (await isEncrypted(database, store)) return
  const authority = database.authority(staging.clock)
  if (!signer || !(await authority.isKeyed()))
    throw new GroveError('KEY_REQUIRED', 'only a database that was created with a key has encrypted stores')
  if ((await authority.holding(signer, 'admin')).length === 0)
    throw new GroveError(
      'NO_ACCESS',
      `no admin has declared ${quote(store)} encrypted, as far as this replica has heard`,
    )
  if ((await database.read({ kind: 'values', store, limit: 1 })).rows.length > 0)
    warn(`the store ${quote(store)} is encrypted from now on. Its plain rows no longer read, and stay in its history`)
  staging.stage(SETTINGS, { type: 'encrypt', store })
  staging.stage(SETTINGS, { type: 'share', store, publicKey: signer })
}

export async function refuseIfEncrypted(staging: Staging, store: string): Promise<void> {
  if (await isEncrypted(await staging.show(SETTINGS), store)) refuse(store, WHOLE_VALUES)
}

export async function sealStores(staging: Staging, writer: SigningKey | undefined): Promise<void> {
  const database = await staging.show(SETTINGS)
  const shares = staging.changesOf(SETTINGS).filter((change) => change.type === 'share' || change.type === 'unshare')
  for (const store of new Set([...staging.stores, ...shares.map((change) => change.store)])) {
    if (isSystemStore(store)) continue
    const [changes, ownShares] = [staging.changesOf(store), shares.filter((change) => change.store === store)]
    const sets = changes.filter((change) => change.type === 'set')
    const all = (await isEncrypted(database, store)) ? await allMembers(database, store) : undefined
    const newcomers = new Set(ownShares.flatMap(({ type, publicKey }) => (type === 'share' ? publicKey : [])))
    if (staging.isOnPast && changes.length + newcomers.size > 0) await checkNothingMissed(staging, store, all)
    if (!all) {
      if (ownShares.length > 0)
        refuse(store, 'is not encrypted, so it has no members; open it with { encrypted: true } first')
      if (staging.mustEncrypt.has(store)) throw noAccess(store, writer?.publicKey)
      continue
    }
    if (!changes.every(fitsEncrypted)) refuse(store, WHOLE_VALUES)
    if (sets.length + newcomers.size === 0) continue

    const members = await withoutRevoked(staging.database, all, staging)
    if (!writer || !members.has(writer.publicKey)) {
      // An admin who is no member may share all the same. A member's next write then hands over the keys.
      if (sets.length === 0) continue
      throw noAccess(store, writer?.publicKey)
    }
    // On old parents, a key may have holders that those do not show.
    const need = sets.length === 0 ? 'none' : staging.isOnPast ? 'new' : 'any'
    const [clock, settings] = [staging.clock, staging.changesOf(SETTINGS)]
    const circle = { store, members, everMembers: new Set(all.keys()), newcomers, clock, settings }
    const { key, wraps } = await (await loadChooser()).chooseKey(await staging.atParents(store), circle, writer, need)
    for (const change of sets) change.value = key!.seal(change.path[0]!, change.value)
    for (const wrap of wraps) staging.stage(store, wrap)
  }
}

function fitsEncrypted(change: Change<Cbor>): boolean {
  if (!isValueChange(change)) return declarationOf(change)?.isDropped ?? declarationOf(change) === undefined
  return (
    change.path.length === 1 && (change.type === 'delete' || (change.type === 'set' && !holdsCommitment(change.value)))
  )
}

/** A revocation ends the shares that sort before it. This ends those that were concurrent, and sort after. */
async function withoutRevoked(
  database: DatabaseView,
  all: Map<string, boolean>,
  staging?: Staging,
): Promise<Set<string>> {
  const [authority, members] = [database.authority(staging?.clock), new Set<string>()]
  const granted = new Set(
    staging?.changesOf(SETTINGS).flatMap((change) => (change.type === 'grant' ? change.publicKey : [])),
  )
  for (const [publicKey, isMember] of all) {
    const isRevoked = async (): Promise<boolean> =>
      !granted.has(publicKey) && !(await authority.knows(publicKey)) && wasEverGranted(database.bookkeeping, publicKey)
    if (isMember && !(await isRevoked())) members.add(publicKey)
  }
  return members
}

/** A replica that has only the parents would go on to wrap this entry's key for whoever was a member there. */
async function checkNothingMissed(
  staging: Staging,
  store: string,
  atParents: Map<string, boolean> | undefined,
): Promise<void> {
  const present = new DatabaseView(new View(staging.database.view.version), staging.database.path)
  if (!(await isEncrypted(present, store))) return
  const now = await allMembers(present, store)
  const remaining = await withoutRevoked(present, now)
  const isLost = (publicKey: string): boolean => now.has(publicKey) && !remaining.has(publicKey)
  if (!atParents || [...(await withoutRevoked(staging.database, atParents, staging))].some(isLost))
    refuse(store, 'has been encrypted, or has lost a member, since these parents; write on later ones')
}
