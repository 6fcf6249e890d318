import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { StoreKey } from '../../encryption/store-key.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import type { SigningKey } from '../../entry/keys.js'
import { SETTINGS } from '../../entry/names.js'
import { GroveError } from '../../errors.js'
import { hashOf } from '../../merk/page-reader.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { readWrapKey } from '../../reads/secrets-layout.js'
import { payloadOf } from '../dag/loaded-entry.js'
import { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseView } from '../view/database-view.js'
import { cellsUnder, wrapsOf } from './members.js'
import { openKeys } from './store-keys.js'

export interface Circle {
  store: string
  members: Set<string>
  /** The members, and all who have been. */
  everMembers: Set<string>
  /** Those whom this transaction shares with. They get every key anew, whatever they seem to have. */
  newcomers: Set<string>
  /** Of the transaction's parents. */
  clock: VectorClock
  /** Its own changes to `_settings`. */
  settings: Change<Cbor>[]
}

export interface Choice {
  /** Undefined if none was needed, and none is fit for use. */
  key: StoreKey | undefined
  wraps: Change<Cbor>[]
}

interface KnownKey {
  holders: Set<string>
  /** Those whom a member, or a former one, has wrapped it for. */
  served: Set<string>
}

const REMEMBERED_STORES = 256
/** Of former keys, in one write. A former member can make any number of keys, and wrap each for just one member. */
const MAX_HANDOVERS = 128

/** For each store, a key that needed no wraps, and the wraps, members and settings which that was so for. */
const settled = new WeakMap<SigningKey, Map<string, { circumstances: string; key: StoreKey }>>()

/**
 * A member who has not heard of a removal may yet hand the removed one every key that it has. So a key is fit only if
 * its maker knew of all removals, since whoever has the key then has those too. Void ones count, so the number never falls.
 */
async function countRemovals(database: DatabaseView, { store, clock, settings }: Circle): Promise<number> {
  const removes = (change: Change<Cbor>): boolean =>
    change.type === 'revoke' || (change.type === 'unshare' && change.store === store)
  let count = settings.filter(removes).length
  for await (const member of database.ancestry.outside(SETTINGS, VectorClock.NOTHING)) {
    if (clock.covers(member)) count += payloadOf(await database.load(member.id), SETTINGS).filter(removes).length
    await pauseIfBusy()
  }
  return count
}

/** The key to write with, and the wraps that members lack. */
export async function chooseKey(
  database: DatabaseView,
  circle: Circle,
  writer: SigningKey,
  need: 'none' | 'any' | 'new',
): Promise<Choice> {
  const { store, members, everMembers, newcomers, settings } = circle
  const [{ view }, path, place] = [database, wrapsOf(database, store), { databaseId: database.id!, store }]
  const root = await view.walk(() => view.findTree(path)?.root)
  const circumstances =
    root?.page && settings.length === 0 && need === 'any'
      ? [hashOf(root), [...members], await database.tips(SETTINGS)].join(' ')
      : undefined
  if ((settled.get(writer)?.size ?? Infinity) > REMEMBERED_STORES) settled.set(writer, new Map())
  const remembered = settled.get(writer)!.get(place.databaseId + store)
  if (circumstances && remembered?.circumstances === circumstances) return { key: remembered.key, wraps: [] }

  const known = new Map<Key, KnownKey>()
  for (const cell of await cellsUnder(database, path, '')) {
    const { recipient, keyId, signer } = readWrapKey(cell.key)
    if (!known.has(keyId)) known.set(keyId, { holders: new Set(), served: new Set() })
    known.get(keyId)!.holders.add(recipient).add(signer)
    if (everMembers.has(signer)) known.get(keyId)!.served.add(recipient)
  }
  const own = [...known.keys()].filter((id) => known.get(id)!.served.has(writer.publicKey)).sort()
  const open = async (id: Key): Promise<StoreKey | undefined> => (await openKeys(database, store, [id], writer)).get(id)
  let key: StoreKey | undefined
  if (need !== 'none') {
    const epoch = await countRemovals(database, circle)
    for (const id of need === 'any' ? own : []) {
      const isInCircle = [...known.get(id)!.holders].every((holder) => members.has(holder))
      if (!key && isInCircle && (await open(id))?.epoch === epoch) key = await open(id)
    }
    key ??= StoreKey.generate(place, epoch)
  }

  const wraps: Change<Cbor>[] = []
  let handovers = 0
  for (const id of new Set(key ? [key.id, ...own] : own)) {
    for (const publicKey of members) {
      const isNewcomer = newcomers.has(publicKey) && publicKey !== writer.publicKey
      const isInUse = id === key?.id
      if (!isNewcomer && (known.get(id)?.served.has(publicKey) || (!isInUse && handovers >= MAX_HANDOVERS))) continue
      const opened = isInUse ? key : await open(id)
      if (!opened) break
      const wrapped = opened.wrapFor(publicKey)
      if (!wrapped && isNewcomer) throw new GroveError('INVALID_KEY', `nothing can be encrypted for ${publicKey}`)
      if (wrapped) wraps.push({ type: 'wrap', keyId: bytesOf(id), publicKey, wrapped })
      if (wrapped && !isNewcomer && !isInUse) handovers++
      await pauseIfBusy()
    }
  }
  if (circumstances && wraps.length === 0)
    settled.get(writer)!.set(place.databaseId + store, { circumstances, key: key! })
  return { key, wraps }
}
