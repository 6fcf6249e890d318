// One transaction on an encrypted store: whether it must be refused, and which key it may use and hand to whom.
import assert from 'node:assert/strict'
import { hex } from '../../support/bytes.js'
import { Ciphertext, decode, encode, plain } from '../../support/cbor.js'
import { VAULTS } from './chance.js'
import { storeOf, wrapsOf } from './model.js'
import { keyIdOf } from './secrets.js'

export class VaultCommit {
  /** `rows` are sets and deletes, and `settings` changes to `_settings`. With `asks`, the handle has `encrypted: true`. */
  constructor(viewer, parents, { store, asks, history, rows, settings }) {
    Object.assign(this, { viewer, store, asks, history, rows, settings, past: viewer.at(parents) })
    this.declares = asks && !this.past.secrets.encrypted.has(store)
    const declaration = [
      ['encrypt', store],
      ['share', store, viewer.publicKey],
    ]
    /** All that it does to `_settings`. */
    this.changes = [...(this.declares ? declaration : []), ...settings]
    const secrets = viewer.at(parents).secrets.apply(this.changes, false)
    this.isEncrypted = secrets.encrypted.has(store)
    this.listed = secrets.membersOf(store)
    this.members = [...this.listed.keys()].filter((key) => this.listed.get(key) && !this.#isRevoked(key))
    this.newcomers = this.#named('share', 2)
    this.sets = rows.filter(([type]) => type === 'set')
    this.isOnPast = this.past.entries.length < viewer.present.entries.length
  }

  #named(wanted, field) {
    return this.changes.filter(([type]) => type === wanted).map((change) => change[field])
  }

  /** A revocation also ends a share that was concurrent with it. */
  #isRevoked(key) {
    const isIn = (grants) => grants.some(({ publicKey }) => publicKey === key)
    return isIn(this.viewer.present.grants()) && !isIn(this.past.liveGrants()) && !this.#named('grant', 1).includes(key)
  }

  /** The code of its refusal, apart from permissions. */
  get refusal() {
    const { viewer, store, past } = this
    const { secrets } = viewer.present
    if (this.declares && past.holding(viewer.publicKey, ['admin']).length === 0) return 'NO_ACCESS'
    const writes = this.rows.length + this.newcomers.length > 0 || (this.history && !past.state(store).since)
    const missesRemoval = [...this.listed].some(([key, is]) => is && secrets.membersOf(store).get(key) === false)
    if (this.isOnPast && writes && secrets.encrypted.has(store) && (!this.isEncrypted || missesRemoval))
      return 'INVALID_ARGUMENT'
    if (!this.isEncrypted)
      return this.newcomers.length + this.#named('unshare', 2).length > 0 ? 'INVALID_ARGUMENT' : undefined
    return this.sets.length > 0 && !this.members.includes(viewer.publicKey) ? 'NO_ACCESS' : undefined
  }

  async writeRows(tx) {
    const store = tx[this.store === VAULTS[0] ? 'table' : 'doc'](this.store, {
      encrypted: this.asks,
      history: this.history,
    })
    for (const [type, [key], value] of this.rows) await store[type](key, value)
  }

  /** Checks its entry, and tells the model what that hides. */
  learn(entry, met) {
    const { viewer, store, members, listed } = this
    const { model, present, publicKey } = viewer
    const sets = storeOf(entry, store)?.changes.filter(([type]) => type === 'set') ?? []
    const [wraps, former] = [wrapsOf(entry, store), this.past.wraps(store)]
    if (!this.isEncrypted) return assert.deepEqual([encode(sets), wraps], [encode(this.sets), []])

    assert.equal(sets.length, this.sets.length)
    for (const [i, [, [key], sealed]] of sets.entries()) {
      assert.ok(sealed instanceof Ciphertext)
      model.plaintexts.set(hex(sealed.bytes), { store, key, value: plain(decode(encode(this.sets[i][2]))) })
    }
    const used = new Set(sets.map(([, , sealed]) => keyIdOf(sealed)))
    const known = viewer.keysAmong(former, listed)
    for (const id of used) {
      const earlier = present.wraps(store).filter(({ keyId }) => keyId === id)
      for (const holder of earlier.flatMap(({ recipient, signer }) => [recipient, signer]))
        assert.ok(members.includes(holder), 'a key in use has a holder who is no member')
      assert.ok(earlier.length === 0 || known.has(id), 'a key in use was not wrapped for its writer by a member')
      met[earlier.length > 0 ? 'reusedKeys' : 'newKeys']++
    }

    // Each key that the writer has goes to each member who lacks it, anew to each newcomer, and to nobody else.
    const isHandingOut = members.includes(publicKey) && sets.length + this.newcomers.length > 0
    const isDue = (id, member) =>
      (member !== publicKey && this.newcomers.includes(member)) ||
      !former.some(({ keyId, recipient, signer }) => keyId === id && recipient === member && listed.has(signer))
    const due = [...new Set(isHandingOut ? [...known, ...used] : [])].flatMap((id) =>
      members.filter((member) => isDue(id, member)).map((member) => `${id} ${member}`),
    )
    assert.deepEqual(wraps.map(({ keyId, recipient }) => `${keyId} ${recipient}`).sort(), due.sort())
    for (const { wrapped } of wraps) model.soundWraps.add(hex(wrapped))
  }
}
