import { type Key, isBytes } from '../../proofs/bytes.js'
import { isMember, wrapsOf } from '../database/secrets/members.js'
import { openKeys } from '../database/secrets/store-keys.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { StoreKey, type StorePlace } from '../encryption/store-key.js'
import type { Cbor } from '../entry/cbor-reader.js'
import type { SigningKey } from '../entry/keys.js'
import { SETTINGS } from '../entry/names.js'
import { Ciphertext } from '../entry/opaque.js'
import { hashOf } from '../merk/page-reader.js'
import { keyIdOf, noAccess } from '../reads/reveal.js'

// What a binding needs only for an encrypted store.

/** Rows whose keys no member has handed over yet. */
export interface Locked {
  /** By entry: the IDs of those keys. */
  entries: Map<string, Key[]>
  /** The wraps and settings under which they were last tried. */
  circumstances?: string
}

/** Opens a store's rows as a member, in one state of the database. */
export class Opener {
  readonly #keys = new Map<Key, Promise<StoreKey | undefined>>()
  readonly #place: StorePlace
  /** Those that it has met, and those that `unlocked` has found to be so still. */
  readonly locked: Locked

  private constructor(
    private readonly database: DatabaseView,
    store: string,
    private readonly member: SigningKey,
    circumstances: string,
  ) {
    this.#place = { databaseId: database.id!, store }
    this.locked = { entries: new Map(), circumstances }
  }

  static async of(database: DatabaseView, store: string, key: SigningKey | undefined): Promise<Opener> {
    if (!key || !(await isMember(database, store, key.publicKey))) throw noAccess(store, key?.publicKey)
    const { view } = database
    const wraps = await view.walk(() => view.findTree(wrapsOf(database, store))?.root)
    return new Opener(database, store, key, [wraps && hashOf(wraps), await database.tips(SETTINGS)].join(' '))
  }

  #key(id: Key): Promise<StoreKey | undefined> {
    const open = async (): Promise<StoreKey | undefined> =>
      (await openKeys(this.database, this.#place.store, [id], this.member)).get(id)
    if (!this.#keys.has(id)) this.#keys.set(id, open())
    return this.#keys.get(id)!
  }

  /** Undefined for a plain row, and for one that does not decrypt. */
  async open(entryId: string, row: string, value: Cbor): Promise<Cbor> {
    if (!(value instanceof Ciphertext)) return undefined
    const [id, { entries }] = [keyIdOf(value), this.locked]
    const key = await this.#key(id)
    if (!key && entries.get(entryId)?.push(id) === undefined) entries.set(entryId, [id])
    return key?.open(row, value)?.value
  }

  /** The entries for which a key has come since. */
  async unlocked(former: Locked): Promise<string[]> {
    const [found, mayHaveCome] = [[] as string[], former.circumstances !== this.locked.circumstances]
    for (const [entryId, ids] of former.entries) {
      let hasCome = false
      for (const id of mayHaveCome ? ids : []) hasCome ||= (await this.#key(id)) !== undefined
      if (hasCome) found.push(entryId)
      else this.locked.entries.set(entryId, [...new Set(ids)])
    }
    return found
  }

  /** Undefined if it is plain, or another member's. */
  openCache([wrapped, sealed]: Cbor[]): Cbor {
    if (!(isBytes(wrapped) && sealed instanceof Ciphertext)) return undefined
    return StoreKey.unwrap(this.#place, keyIdOf(sealed), wrapped, this.member)?.open(null, sealed)?.value
  }
}

/** Under a key for this member alone, since a key of the store may have holders who are removed later. */
export function sealCache(place: StorePlace, member: SigningKey, content: Cbor): Cbor {
  const key = StoreKey.generate(place, 0)
  return [key.wrapFor(member.publicKey), key.seal(null, content)]
}
