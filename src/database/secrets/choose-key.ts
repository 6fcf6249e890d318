import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { StoreKey } from '../../encryption/store-key.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import type { SigningKey } from '../../entry/keys.js'
import { GroveError } from '../../errors.js'
import { hashOf } from '../../merk/page-reader.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { readWrapKey } from '../../reads/secrets-layout.js'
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

/** For each store, a key that needed no wraps, and the wraps and members which that was so for. */
const settled = new WeakMap<SigningKey, Map<string, { circumstances: string; key: StoreKey }>>()

/** The key to write with, and the wraps that members lack. */
export async function chooseKey(
  database: DatabaseView,
  { store, members, everMembers, newcomers }: Circle,
  writer: SigningKey,
  need: 'none' | 'any' | 'new',
): Promise<Choice> {
  const [{ view }, path, place] = [database, wrapsOf(database, store), { databaseId: database.id!, store }]
  const root = await view.walk(() => view.findTree(path)?.root)
  const circumstances =
    root?.page && newcomers.size === 0 && need === 'any' ? `${hashOf(root).join()} ${[...members].join()}` : undefined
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
  const isFit = ({ id }: StoreKey): boolean => [...known.get(id)!.holders].every((holder) => members.has(holder))
  let key = need === 'new' ? undefined : keys.find(isFit)
  if (!key && need !== 'none') keys.push((key = new StoreKey(place)))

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
