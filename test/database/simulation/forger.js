// Entries written by hand, on any parents and with any key, and the random changes to settings that commits make too.
import { Ciphertext, encode } from '../../support/cbor.js'
import { idOf, writeEntry } from '../../support/entries.js'
import { DOCS, KEYS, NO_CBOR, STRATEGIES, SUBJECTS, TABLES, VAULTS } from './chance.js'
import { highest, idsOf } from './model.js'
import { compareText } from './values.js'

/** Each spoils a draft. The model decides what comes of that. */
const FAULTS = [
  (draft) => (draft.height = Math.max(draft.height - 3, 0)),
  (draft) => (draft.height = 2 ** 52),
  (draft) => (draft.root = idOf('another database')),
  (draft) => (draft.key = undefined),
  (draft) => (draft.forged = true),
  (draft) => (draft.stores[0].parents = draft.stores[0].parents.slice(1)),
  (draft) => (draft.stores[0].parents = draft.parents),
  (draft) => (draft.stores[0].height = 1),
  (draft) => (draft.stores[0].height = 2 ** 52),
  (draft) => (draft.stores[0].changes = 'no list'),
]

export class Forger {
  constructor({ chance, model, keys, usesSecrets, usesVaults }) {
    Object.assign(this, { chance, model, keys, usesSecrets, usesVaults })
  }

  settingsChange() {
    const { chance, keys } = this
    if (this.usesSecrets && chance.oneIn(8)) return ['erase', chance.pick(SUBJECTS)]
    if (keys.length === 0 || chance.oneIn(6)) return ['set', ['height_strategy'], chance.pick(STRATEGIES)]
    const { publicKey } = chance.pick(keys.slice(1))
    if (chance.oneIn(10)) return chance.oneIn(2) ? ['grant', '*', 'write'] : ['revoke', '*']
    if (chance.oneIn(2)) return ['revoke', publicKey]
    return chance.oneIn(2)
      ? ['grant', publicKey, 'admin', 1 + chance.below(keys.length)]
      : ['grant', publicKey, chance.pick(['read', 'write', 'write'])]
  }

  membershipChange(store) {
    const { chance } = this
    return [chance.oneIn(3) ? 'unshare' : 'share', store, chance.pick(this.keys).publicKey]
  }

  anyParents() {
    const { chance, model } = this
    return chance.some(chance.oneIn(6) ? [...model.entries.values()] : model.withStatus('accepted'), 3)
  }

  /** More tips at once than a database keeps track of one by one, or lists in a clock. */
  fanOut() {
    const parents = this.anyParents()
    return Array.from({ length: this.chance.pick([25, 60]) }, () => this.forge(parents, this.keys[0]))
  }

  /** An admin that grants itself and others again and again, at many priorities, and revokes, on stale parents. */
  hostileAdmin() {
    const { chance, model, keys } = this
    const key = chance.pick(keys.slice(1))
    const grant = () => {
      const { publicKey } = chance.oneIn(2) ? key : chance.pick(keys.slice(1))
      return ['grant', publicKey, ...(chance.oneIn(2) ? ['write'] : ['admin', keys.length + 1 + chance.below(30)])]
    }
    return Array.from({ length: 3 }, () => {
      const parents = this.anyParents()
      const changes = [...Array.from({ length: 1 + chance.below(60) }, grant), this.settingsChange()]
      const stores = [{ name: '_settings', parents: idsOf(model.at(idsOf(parents)).tips('_settings')), changes }]
      return model.add(
        writeEntry({ root: model.root.id, parents: idsOf(parents).sort(), height: highest(parents) + 1, stores }, key),
      )
    })
  }

  /** An admin erases, or changes the members, while the creator revokes it. */
  contested(past) {
    const { chance, model, keys } = this
    const key = chance.pick(keys.slice(1).filter(({ publicKey }) => past.holding(publicKey, ['admin']).length > 0))
    if (!key) return []
    const write = (changes, signer) => {
      const stores = [{ name: '_settings', parents: idsOf(past.tips('_settings')), changes }]
      const height = highest(past.entries) + 1
      return model.add(writeEntry({ root: model.root.id, parents: idsOf(past.tips()), height, stores }, signer))
    }
    const changes = [['erase', chance.pick(SUBJECTS)], this.membershipChange(VAULTS[0])]
    return [write(changes, key), write([['revoke', key.publicKey]], keys[0])]
  }

  forgedChanges(name, past) {
    const { chance, keys } = this
    if (name === '_settings') {
      if (!this.usesVaults || !chance.oneIn(3)) return [this.settingsChange()]
      const store = chance.pick(VAULTS)
      return chance.some([['encrypt', store], this.membershipChange(store), this.membershipChange(store)], 3)
    }
    const declarations = chance.oneIn(4)
      ? chance.some([chance.declaration(), chance.declaration(), ['history']], 2)
      : []
    if (!VAULTS.includes(name) || chance.oneIn(3)) return [...declarations, ...chance.writes(3, chance.oneIn(2))]

    // A wrap that holds nothing, and a ciphertext that is put back, moved or spoilt.
    const sealed = [...past.state(name).revisions].flatMap(([key, list]) => list.map(({ value }) => [key, value]))
    const [key, value] = chance.pick(sealed.filter(([, each]) => each instanceof Ciphertext)) ?? []
    const id = value?.bytes.subarray(0, 32) ?? chance.bytes(32)
    const wrap = ['wrap', id, chance.pick(keys).publicKey, chance.bytes(80)]
    if (!value) return [wrap]
    const spoilt = new Ciphertext(value.bytes.slice(0, chance.below(value.bytes.length)))
    return chance.some([wrap, ['set', [key], value], ['set', [chance.pick(KEYS)], value], ['set', [key], spoilt]], 2)
  }

  /** By default on any parents, and with any key. */
  forge(parents = this.anyParents(), key = this.chance.pick(this.keys)) {
    const { chance, model } = this
    const past = model.at(idsOf(parents))
    const names = [...chance.some([...DOCS, ...TABLES], 2), ...(chance.oneIn(2) ? ['_settings'] : [])]
    if (this.usesVaults && chance.oneIn(3)) names.push(chance.pick(VAULTS))
    names.sort(compareText)
    const height = highest(parents) + 1 + chance.below(3)
    const stores = names.map((name) => {
      const own = highest(past.tips(name), name) + 1
      return {
        name,
        parents: idsOf(past.tips(name)),
        height: name !== '_settings' && (own > height || chance.oneIn(4)) ? own : undefined,
        changes: this.forgedChanges(name, past),
      }
    })
    const metadata = chance.pick([undefined, undefined, encode(chance.plainValue()), Uint8Array.of(NO_CBOR)])
    const draft = { root: model.root.id, parents: idsOf(parents).sort(), height, metadata, stores, key }
    if (chance.oneIn(3)) chance.pick(FAULTS)(draft)
    const bytes = writeEntry(draft, draft.key)
    if (draft.forged && draft.key) bytes[bytes.length - 40] ^= 1
    return model.add(bytes)
  }
}
