// The rules of a database by brute force, with every entry's ancestors as a set. It shares no code with the package.
import { decode, plain } from '../../support/cbor.js'
import { readEntry } from '../../support/entries.js'

const DAY = 24 * 60 * 60 * 1000
const SYSTEM = ['_index', '_root', '_settings']

export const compareText = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
export const storeOf = (entry, name) => entry.stores.find((store) => store.name === name)
export const heightIn = (entry, name) => storeOf(entry, name)?.height ?? entry.height
export const highest = (entries, name) => Math.max(-1, ...entries.map((entry) => heightIn(entry, name)))
export const idsOf = (entries) => entries.map(({ id }) => id)

const rankOf = (value) =>
  value === null ? 0 : value instanceof Uint8Array ? 4 : { boolean: 1, number: 2, bigint: 2, string: 3 }[typeof value]

/** The order of an index. */
export function compareScalars(a, b) {
  if (rankOf(a) !== rankOf(b)) return rankOf(a) - rankOf(b)
  return rankOf(a) >= 3 ? compareText(a, b) : a < b ? -1 : a > b ? 1 : 0
}

export const isIndexed = (row, field) => row instanceof Map && row.has(field) && rankOf(row.get(field)) !== undefined

export function isWithin(value, bounds, compare) {
  const tests = { gt: (n) => n > 0, gte: (n) => n >= 0, lt: (n) => n < 0, lte: (n) => n <= 0 }
  return Object.entries(bounds).every(([name, bound]) => tests[name](compare(value, bound)))
}

/** A changed copy of `map`, or `map` itself where a delete finds nothing. */
export function applyChange(map, [type, [key, ...rest], value]) {
  const inner = map.get(key)
  const copy = new Map(map)
  if (rest.length === 0) return type === 'set' ? copy.set(key, value) : copy.delete(key) ? copy : map
  if (type === 'delete' && !(inner instanceof Map)) return map
  const changed = applyChange(inner instanceof Map ? inner : new Map(), [type, rest, value])
  return changed === inner ? map : copy.set(key, changed)
}

/** What a set of accepted entries, which holds their ancestors too, amounts to. */
class Past {
  #voids = new Map()

  constructor(entries) {
    this.entries = [...entries]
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
    const state = { values: new Map(), writers: new Map(), indexes: new Set() }
    for (const entry of this.history(name).filter((entry) => !this.isVoid(entry))) {
      for (const change of storeOf(entry, name).changes) {
        if (change[0] === 'index') state.indexes.add(change[1])
        if (change[0] !== 'set' && change[0] !== 'delete') continue
        const values = applyChange(state.values, change)
        if (values !== state.values) state.writers.set(change[1][0], entry.id)
        state.values = values
      }
    }
    return state
  }

  rows(name) {
    const { values, writers } = this.state(name)
    const keys = [...values.keys()].sort(compareText)
    return keys.map((key) => ({ key, value: plain(values.get(key)), entryId: writers.get(key) }))
  }

  /** Undefined where the store lacks the index. */
  lookup(name, field, bounds) {
    const { values, indexes } = this.state(name)
    if (!indexes.has(field)) return this.history(name).length > 0 ? undefined : []
    return this.rows(name)
      .filter(({ key, value }) => isIndexed(values.get(key), field) && isWithin(value[field], bounds, compareScalars))
      .sort((a, b) => compareScalars(a.value[field], b.value[field]))
  }
}

export class Model {
  /** By ID. Each has a `status`: accepted, waiting or rejected. */
  entries = new Map()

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
  at(ids = idsOf(this.withStatus('accepted'))) {
    return new Past(new Set(ids.flatMap((id) => [this.entries.get(id), ...this.entries.get(id).ancestors])))
  }

  /** Parents come first. */
  add(bytes) {
    const entry = { ...readEntry(bytes), bytes, ancestors: new Set(), permits: [], makes: [], ends: [] }
    if (this.entries.has(entry.id)) return this.entries.get(entry.id)
    for (const store of entry.stores) store.changes = decode(store.data)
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
