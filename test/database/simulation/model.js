// The rules of a database by brute force, with every entry's ancestors as a set. It shares no code with the package.
import { hex } from '../../support/bytes.js'
import { decode } from '../../support/cbor.js'
import { readEntry } from '../../support/entries.js'
import { Secrets, commitmentsOf } from './secrets.js'
import { Store } from './store.js'
import { compareScalars, compareText, isMerge, isScalar, isWithin, isWrite } from './values.js'

const DAY = 24 * 60 * 60 * 1000
const SYSTEM = ['_index', '_root', '_settings']

export const storeOf = (entry, name) => entry.stores.find((store) => store.name === name)
export const heightIn = (entry, name) => storeOf(entry, name)?.height ?? entry.height
export const positionIn = (entry, name) => ({ entryId: entry.id, height: heightIn(entry, name) })
export const highest = (entries, name) => Math.max(-1, ...entries.map((entry) => heightIn(entry, name)))
export const idsOf = (entries) => entries.map(({ id }) => id)

export const isIndexed = (row, field) => row instanceof Map && row.has(field) && isScalar(row.get(field))

export function wrapsOf(entry, name) {
  const wraps = entry.signer ? (storeOf(entry, name)?.changes.filter(([type]) => type === 'wrap') ?? []) : []
  return wraps.map(([, id, recipient, wrapped]) => ({ keyId: hex(id), recipient, signer: entry.signer, wrapped }))
}

const isWhole = (change) => !isMerge(change) && change[1].length === 1
const pathsOf = ([type, path, value]) => (type === 'update' ? [...value.keys()].map((key) => [...path, key]) : [path])
const replaces = (change, path) =>
  !['increment', 'append'].includes(change[0]) && pathsOf(change).some((own) => own.every((key, i) => key === path[i]))

/** What a set of accepted entries, which holds their ancestors too, amounts to. */
class Past {
  #voids = new Map()
  #states = new Map()
  #secrets

  /** Values are shown as `viewer` sees them. */
  constructor(entries, viewer) {
    this.entries = [...entries]
    this.viewer = viewer
  }

  get secrets() {
    if (this.#secrets) return this.#secrets
    this.#secrets = new Secrets()
    for (const entry of this.history('_settings'))
      this.#secrets.apply(storeOf(entry, '_settings').changes, this.isVoid(entry))
    return this.#secrets
  }

  /** In void entries too. */
  wraps(name) {
    return this.history(name).flatMap((entry) => wrapsOf(entry, name))
  }

  /** A value of a store that is not encrypted, as a read gives it. */
  shown(value) {
    return this.viewer.shown(value, this.secrets.erased)
  }

  history(name) {
    const members = this.entries.filter((entry) => name === undefined || storeOf(entry, name))
    return members.sort((a, b) => heightIn(a, name) - heightIn(b, name) || compareText(a.id, b.id))
  }

  tips(name) {
    const members = this.history(name)
    const tips = members.filter((entry) => !members.some(({ ancestors }) => ancestors.has(entry)))
    return tips.sort((a, b) => compareText(a.id, b.id))
  }

  #stands(grant, entry) {
    const ends = (other) => other.ends.includes(grant) && !other.ancestors.has(entry) && !this.isVoid(other)
    return !this.isVoid(grant.madeBy) && !this.entries.some(ends)
  }

  isVoid(entry) {
    if (!this.#voids.has(entry)) {
      this.#voids.set(entry, entry.permits.length > 0 && !entry.permits.some((grant) => this.#stands(grant, entry)))
    }
    return this.#voids.get(entry)
  }

  grants() {
    return this.entries.flatMap(({ makes }) => makes)
  }

  liveGrants() {
    return this.grants().filter((grant) => this.#stands(grant))
  }

  holding(signer, permissions) {
    return this.liveGrants().filter(
      ({ publicKey, permission }) => [signer, '*'].includes(publicKey) && permissions.includes(permission),
    )
  }

  state(name) {
    if (this.#states.has(name)) return this.#states.get(name)
    const state = new Store()
    for (const entry of this.history(name).filter((entry) => !this.isVoid(entry))) {
      state.beginHistory(positionIn(entry, name), storeOf(entry, name).changes)
      state.write(positionIn(entry, name), storeOf(entry, name).changes)
      state.declare(storeOf(entry, name).changes)
    }
    this.#states.set(name, state)
    return state
  }

  /** The entries whose writes to a key have lost. */
  losers(name, key) {
    const { values, writers } = this.state(name)
    const writesOf = (entry) => storeOf(entry, name).changes.filter((each) => isWrite(each) && each[1][0] === key)
    let all = this.history(name).filter((entry) => !this.isVoid(entry) && writesOf(entry).length > 0)
    if (values.has(key)) all = all.slice(0, 1 + idsOf(all).indexOf(writers.get(key)))
    const whole = all.findLast((entry) => writesOf(entry).some(isWhole))
    const isDeleted = whole && writesOf(whole).findLast(isWhole)[0] === 'delete'
    return all.filter((entry, i) => {
      const writes = writesOf(entry)
      if (whole?.ancestors.has(entry)) return false
      if (isDeleted && i > all.indexOf(whole) && writes.some((each) => isMerge(each) && each[3])) return true
      if (isDeleted && writes.at(-1)[0] === 'delete') return false
      return writes.flatMap(pathsOf).some((path) => {
        const winners = all.slice(i + 1).filter((later) => writesOf(later).some((each) => replaces(each, path)))
        return winners.length > 0 && !winners.some(({ ancestors }) => ancestors.has(entry))
      })
    })
  }

  rows(name) {
    const { values, writers } = this.state(name)
    const keys = [...values.keys()].sort(compareText)
    return keys.map((key) => ({ key, value: this.shown(values.get(key)), entryId: writers.get(key) }))
  }

  /** In a plain index. Undefined where the store lacks it. */
  lookup(name, field, bounds) {
    const { values, indexes } = this.state(name)
    if (!indexes.has(field)) return this.history(name).length > 0 ? undefined : []
    const fieldIn = ({ key }) => values.get(key).get(field)
    return this.rows(name)
      .filter((row) => isIndexed(values.get(row.key), field) && isWithin(fieldIn(row), bounds, compareScalars))
      .sort((a, b) => compareScalars(fieldIn(a), fieldIn(b)))
  }
}

export class Model {
  /** By ID. Each has a `status`: accepted, waiting or rejected. */
  entries = new Map()
  /** Of erasable values, by hash: all that have ever been made. */
  contents = new Map()
  /** By ciphertext: `{ store, key, value }`, as a member has written it. */
  plaintexts = new Map()
  /** The wraps that do hold their key. */
  soundWraps = new Set()

  /** `now` is the latest time that any clock will show. */
  constructor(root, now) {
    this.now = now
    this.root = readEntry(root)
    this.add(root)
  }

  withStatus(status) {
    return [...this.entries.values()].filter((entry) => entry.status === status)
  }

  /** These entries and their ancestors; by default, all. */
  at(ids = idsOf(this.withStatus('accepted')), viewer = undefined) {
    return new Past(new Set(ids.flatMap((id) => [this.entries.get(id), ...this.entries.get(id).ancestors])), viewer)
  }

  /** Parents come first. */
  add(bytes) {
    const entry = { ...readEntry(bytes), bytes, ancestors: new Set(), permits: [], makes: [], ends: [] }
    if (this.entries.has(entry.id)) return this.entries.get(entry.id)
    for (const store of entry.stores) store.changes = decode(store.data)
    entry.commitments = commitmentsOf(entry.stores.map(({ changes }) => changes))
    entry.status = this.#judge(entry)
    this.entries.set(entry.id, entry)
    return entry
  }

  #judge(entry) {
    const isIllFormed = ({ name, height, changes }) =>
      !Array.isArray(changes) || (SYSTEM.includes(name) && height !== undefined)
    if (entry.isForged || (entry.root ?? entry.id) !== this.root.id || entry.stores.some(isIllFormed)) return 'rejected'
    const parents = entry.parents.map((id) => this.entries.get(id))
    for (const status of ['rejected', 'waiting']) if (parents.some((each) => each.status === status)) return status

    const past = this.at(entry.parents)
    entry.ancestors = new Set(past.entries)
    const steps = [[entry.height, highest(parents)]]
    for (const { name, parents, height } of entry.stores) {
      if (`${idsOf(past.tips(name))}` !== `${parents}`) return 'rejected'
      steps.push([height ?? entry.height, highest(past.tips(name), name)])
    }
    if (steps.some(([height, below]) => height <= below) || !this.#permit(entry, past)) return 'rejected'
    return steps.some(([height, below]) => height > below + 1 && height > this.now + DAY) ? 'waiting' : 'accepted'
  }

  #permit(entry, past) {
    const changes = storeOf(entry, '_settings')?.changes
    const ofType = (wanted) => changes?.filter(([type]) => type === wanted) ?? []
    const grant = ([, publicKey, permission, priority = Infinity]) => ({
      publicKey,
      permission,
      priority,
      madeBy: entry,
    })
    const revoked = ofType('revoke').map(([, publicKey]) => publicKey)
    entry.makes = ofType('grant').map(grant)
    if (!this.root.signer) return entry.makes.length + revoked.length === 0
    if (!entry.root) return entry.makes.push(grant(['grant', entry.signer, 'admin', 0])) > 0
    if (!entry.signer) return false

    const held = past.holding(entry.signer, changes ? ['admin'] : ['write', 'admin'])
    const isTarget = ({ publicKey }) => revoked.includes(publicKey)
    const affected = [...entry.makes, ...past.liveGrants().filter(isTarget)]
    entry.permits = held.filter((own) => affected.every((other) => own.priority < other.priority))
    // Grants that are not live here end too, where they are weaker, since a later merge may revive them.
    entry.ends = past
      .grants()
      .filter((other) => isTarget(other) && entry.permits.every((own) => own.priority < other.priority))
    return entry.permits.length > 0
  }

  /** An entry is on every path if, with it taken out, no root of the store can be reached. */
  mergeBase(name, ids) {
    const isOnEveryPath = (candidate) => {
      const reached = new Set(ids.filter((id) => id !== candidate.id))
      for (const id of reached) {
        const { parents } = storeOf(this.entries.get(id), name)
        if (parents.length === 0) return false
        for (const parent of parents) if (parent !== candidate.id) reached.add(parent)
      }
      return true
    }
    return this.at(ids).history(name).findLast(isOnEveryPath)?.id
  }
}
