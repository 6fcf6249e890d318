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
  const keys = [...(await openKeys(database, store, own, writer)).values()].filter((key) => key !== undefined)
  const epoch = need === 'none' ? undefined : await countRemovals(database, circle)
  const isFit = (each: StoreKey): boolean =>
    each.epoch === epoch && [...known.get(each.id)!.holders].every((holder) => members.has(holder))
  let key = need === 'new' ? undefined : keys.find(isFit)
  if (!key && epoch !== undefined) keys.push((key = StoreKey.generate(place, epoch)))

  const wraps: Change<Cbor>[] = []
  for (const each of keys) {
    for (const publicKey of members) {
      const isNewcomer = newcomers.has(publicKey) && publicKey !== writer.publicKey
      if (!isNewcomer && known.get(each.id)?.served.has(publicKey)) continue
      const wrapped = each.wrapFor(publicKey)
      if (wrapped) wraps.push({ type: 'wrap', keyId: bytesOf(each.id), publicKey, wrapped })
      else if (isNewcomer) throw new GroveError('INVALID_KEY', `nothing can be encrypted for ${publicKey}`)
      await pauseIfBusy()
    }
  }
  if (circumstances && wraps.length === 0)
    settled.get(writer)!.set(place.databaseId + store, { circumstances, key: key! })
  return { key, wraps }
}
