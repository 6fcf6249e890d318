// Who is a member, what is erased, and what one replica can therefore see. The model does no cryptography: it is told
// what each ciphertext was made from, and which wraps are sound.
import { ERASED, UNAVAILABLE } from 'merkle-grove'
import { hex } from '../../support/bytes.js'
import { Ciphertext, decode, plain } from '../../support/cbor.js'
import { idOf } from '../../support/entries.js'
import { compareText, mapCommitments } from './values.js'

const WRAPS_PER_SIGNER = 4

export const keyIdOf = (ciphertext) => hex(ciphertext.bytes.subarray(0, 32))
export const valueOfContent = (content) => plain(decode(content)[2])

export function commitmentsOf(value) {
  const found = []
  mapCommitments(value, (commitment) => found.push(commitment))
  return found
}

/** What the payloads of `_settings` say of secrets. */
export class Secrets {
  encrypted = new Set()
  erased = new Set()
  /** By store and public key: true for a member, false for a former one. */
  members = new Map()

  membersOf(store) {
    if (!this.members.has(store)) this.members.set(store, new Map())
    return this.members.get(store)
  }

  /** A void share makes a former member, whose wraps count. */
  apply(changes, isVoid) {
    const end = (members, publicKey) => members.has(publicKey) && members.set(publicKey, false)
    for (const [type, name, publicKey] of changes) {
      if (type === 'share') this.membersOf(name).set(publicKey, !isVoid || this.membersOf(name).get(publicKey) === true)
      if (isVoid) continue
      if (type === 'encrypt') this.encrypted.add(name)
      if (type === 'erase') this.erased.add(name)
      if (type === 'unshare') end(this.membersOf(name), publicKey)
      if (type === 'revoke') for (const members of this.members.values()) end(members, name)
    }
    return this
  }
}

/** One replica at one time. Its keys and contents are those of the present, whichever state it reads. */
export class Viewer {
  /** `offered` are the hashes of the contents that it had before, or has just been given. */
  constructor(model, tips, publicKey, offered) {
    Object.assign(this, { model, tips, publicKey, present: model.at(tips, this) })
    const { entries, secrets } = this.present
    const wanted = entries
      .flatMap(({ commitments }) => commitments)
      .filter(({ subject }) => !secrets.erased.has(subject))
    this.held = new Set(wanted.map(({ hash }) => hex(hash)).filter((hash) => offered.has(hash)))
  }

  at(tips) {
    return this.model.at(tips, this)
  }

  shown(value, erased, held = this.held) {
    return mapCommitments(value, ({ subject, hash }) => {
      if (erased.has(subject)) return ERASED
      return held.has(hex(hash)) ? valueOfContent(this.model.contents.get(hex(hash))) : UNAVAILABLE
    })
  }

  isMember(store) {
    return this.present.secrets.membersOf(store).get(this.publicKey) === true
  }

  /** The IDs of the keys that it can unwrap, with these wraps and members. */
  keysAmong(wraps, members) {
    const own = wraps.filter(({ recipient, signer }) => recipient === this.publicKey && members.has(signer))
    const isTried = ({ keyId, signer, wrapped }) =>
      own.filter(
        (other) =>
          other.keyId === keyId && other.signer === signer && compareText(idOf(other.wrapped), idOf(wrapped)) < 0,
      ).length < WRAPS_PER_SIGNER
    return new Set(
      own.filter((wrap) => this.model.soundWraps.has(hex(wrap.wrapped)) && isTried(wrap)).map(({ keyId }) => keyId),
    )
  }

  /** `{ value }`, or undefined for what does not decrypt. */
  opened(store, key, stored) {
    const made = stored instanceof Ciphertext ? this.model.plaintexts.get(hex(stored.bytes)) : undefined
    if (made?.store !== store || made.key !== key || !this.isMember(store)) return undefined
    const keys = this.keysAmong(this.present.wraps(store), this.present.secrets.membersOf(store))
    return keys.has(keyIdOf(stored)) ? { value: made.value } : undefined
  }
}
