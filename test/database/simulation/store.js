// One store of the model, as payloads are applied to it.
import { applyChange, compareScalars, compareText, fieldOf, isWithin, isWrite, rankOf, unitsOf } from './values.js'

const MOST = 2n ** 63n - 1n
const absolute = (n) => (n < 0n ? -n : n)
const sumOf = (amounts) => amounts.reduce((sum, amount) => sum + (amount ?? 0n), 0n)

export class NamedIndex {
  /** What each row adds, by its key. Undefined for one that is skipped. */
  amounts = new Map()

  constructor([, name, on, sum, decimals]) {
    Object.assign(this, { name, on, sum, decimals })
  }

  /** As an answer has it. */
  get definition() {
    const { name, on, sum, decimals } = this
    const field = (path) => (path.length === 1 ? path[0] : path)
    return { name, on: on.map(field), ...(sum && { sum: field(sum), decimals }) }
  }

  get unsignedSum() {
    return sumOf([...this.amounts.values()].map((amount) => amount && absolute(amount)))
  }

  /** `row` is undefined once it is deleted. */
  write(key, row) {
    this.amounts.delete(key)
    if (row === undefined) return
    const amount = this.sum ? unitsOf(fieldOf(row, this.sum) ?? 0, this.decimals) : 0n
    this.amounts.set(key, amount !== undefined && this.unsignedSum + absolute(amount) <= MOST ? amount : undefined)
  }

  placeOf(key, row) {
    return [...this.on.map((path) => fieldOf(row, path)), key]
  }

  /** The keys of the rows that a read takes, in order. */
  keysOf(values, { equals = [], range = {} }) {
    const isTaken = (place) =>
      equals.every((value, i) => compareScalars(place[i], value) === 0) &&
      Object.values(range).every((bound) => rankOf(bound) === rankOf(place[equals.length])) &&
      isWithin(place[equals.length], range, compareScalars)
    return [...values]
      .map(([key, row]) => this.placeOf(key, row))
      .filter(isTaken)
      .sort((a, b) => a.map((value, i) => compareScalars(value, b[i])).find(Boolean))
      .map((place) => place.at(-1))
  }

  totalOf(keys) {
    const amounts = keys.map((key) => this.amounts.get(key))
    const skipped = amounts.filter((amount) => amount === undefined).length
    return { count: keys.length, ...(this.sum && { sum: sumOf(amounts), skipped }) }
  }
}

export class Store {
  values = new Map()
  writers = new Map()
  /** By name: the change that has declared it, and `named` unless it is plain. */
  indexes = new Map()

  /** By key: each `{ entryId, height, value }` that it has had. A delete has no value. */
  revisions = new Map()
  /** The `{ entryId, height }` that has declared its history. */
  since = undefined

  /** Comes before the entry's writes. Answers with whether the history begins here, and forgets what it leaves out. */
  beginHistory(position, changes) {
    if (this.since || !changes.some(([type]) => type === 'history')) return false
    this.since = position
    this.revisions = new Map([...this.values.keys()].map((key) => [key, this.revisions.get(key).slice(-1)]))
    return true
  }

  /** Answers with the keys that have changed. */
  write(position, changes) {
    const writes = changes.filter(isWrite)
    const changed = []
    for (const key of new Set(writes.map(([, path]) => path[0]))) {
      const before = this.values
      this.values = writes.filter(([, path]) => path[0] === key).reduce(applyChange, before)
      if (this.values === before) continue
      changed.push(key)
      this.writers.set(key, position.entryId)
      this.revisions.set(key, [...(this.revisions.get(key) ?? []), { ...position, value: this.values.get(key) }])
      for (const { named } of this.indexes.values()) named?.write(key, this.values.get(key))
    }
    return changed
  }

  /** Carries out the last word on each index. Answers with the names whose index has changed, and their former ones. */
  declare(changes) {
    const declarations = changes.filter(([type]) => ['index', 'namedIndex', 'dropIndex'].includes(type))
    const replaced = new Map()
    for (const [name, change] of new Map(declarations.map((change) => [change[1], change]))) {
      const former = this.indexes.get(name)
      if (JSON.stringify(change) === JSON.stringify(former?.change ?? ['dropIndex', name])) continue
      replaced.set(name, former)
      const named = change[0] === 'namedIndex' ? new NamedIndex(change) : undefined
      for (const key of [...this.values.keys()].sort(compareText)) named?.write(key, this.values.get(key))
      if (change[0] === 'dropIndex') this.indexes.delete(name)
      else this.indexes.set(name, { change, named })
    }
    return replaced
  }
}
