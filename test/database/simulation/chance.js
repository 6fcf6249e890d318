// Seeded choices, and random content over few names and keys, so that replicas often write to the same ones.
import { fromHex } from '../../support/bytes.js'
import { Commitment, encode } from '../../support/cbor.js'
import { idOf } from '../../support/entries.js'

export const DOCS = ['doc', 'a.b', '\u{1F600}']
export const TABLES = ['table', '__proto__']
/** The stores that get encrypted: a table and a document. */
export const VAULTS = ['vault', 'safe']
export const SUBJECTS = ['p', 'q', 'r', 's', '\u{1F600}', 'p'.repeat(255)]
export const STRATEGIES = ['incremental', 'timestamp']
export const FIELDS = ['x', 'y']
/** Two of them can be plain or named. */
export const INDEXES = [...FIELDS, 'z']
export const KEYS = ['', 'a', 'b', 'c', 'd', 'e', 'f', 'g', '10', '__proto__', '\uffff', '\u{1F600}', 'k'.repeat(255)]

/** No value begins with this byte. */
export const NO_CBOR = 0xff

const LONG = 'long'.repeat(80)
export const SCALARS = [
  ...[null, false, true, -0, 0, 1, 5, 5n, -2.5, 2 ** 53, 2n ** 53n + 1n, -(2n ** 63n), 2n ** 64n - 1n],
  ...['', 'a', 'a\0', 'b', `${LONG}a`, `${LONG}b`, `${LONG}c`, Uint8Array.of(), Uint8Array.of(0, 1, 255)],
  ...[0.1, 0.25, new Date(0), new Date(-1), new Date(1_700_000_000_123), new Date(8.64e15 - 1)],
]
const AMOUNTS = [1, 1, -1, 0.1, 0.2, 1e-7, 3n, 2n ** 62n, -(2n ** 62n), 1.5e308]

export class Chance {
  /** With `contents`, some values are erasable, and their contents go there by their hashes. */
  constructor(seed, contents) {
    this.contents = contents
    this.state = Math.imul(seed + 1, 0x9e3779b1)
  }

  below(n) {
    let x = (this.state = (this.state + 0x9e3779b9) | 0)
    x = Math.imul(x ^ (x >>> 16), 0x85ebca6b)
    x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35)
    return Math.floor((((x ^ (x >>> 16)) >>> 0) / 2 ** 32) * n)
  }

  oneIn(n) {
    return this.below(n) === 0
  }

  pick(list) {
    return list[this.below(list.length)]
  }

  shuffled(list) {
    const rest = [...list]
    return list.map(() => rest.splice(this.below(rest.length), 1)[0])
  }

  /** From one to `most` different members. */
  some(list, most) {
    return this.shuffled(list).slice(0, 1 + this.below(most))
  }

  bytes(length) {
    return Uint8Array.from({ length }, () => this.below(256))
  }

  /** With nothing erasable in it. */
  plainValue() {
    return new Chance(this.below(2 ** 30)).value()
  }

  commitment() {
    const subject = this.pick(SUBJECTS)
    const content = encode([subject, this.bytes(16), this.plainValue()])
    this.contents.set(idOf(content), content)
    return new Commitment(subject, fromHex(idOf(content)))
  }

  value(depth = 2) {
    if (this.contents && this.oneIn(10)) return this.commitment()
    if (depth === 0 || this.oneIn(depth === 2 ? 5 : 1.3)) return this.pick(SCALARS)
    if (this.oneIn(8)) return [this.value(0)]
    return Object.fromEntries(this.some(FIELDS, 3).map((field) => [field, this.value(depth - 1)]))
  }

  path(length) {
    return Array.from({ length }, () => this.pick(FIELDS))
  }

  /** Sets and deletes at key paths of up to `depth` keys, and merges at any. */
  writes(depth, needsRow) {
    return Array.from({ length: 1 + this.below(6) }, () => {
      const key = this.pick(this.oneIn(2) ? KEYS : KEYS.slice(0, 3))
      if (this.oneIn(3)) return [...this.merge(key), needsRow]
      const path = [key, ...this.path(this.below(depth))]
      if (this.oneIn(5)) return ['set', path, { x: this.pick(SCALARS), y: this.pick(AMOUNTS) }]
      return this.oneIn(4) ? ['delete', path] : ['set', path, this.value()]
    })
  }

  merge(key) {
    const path = [key, ...this.path(this.pick([0, 1, 1, 1, 2]))]
    if (this.oneIn(3)) return ['update', path.slice(0, 1 + this.below(2)), this.fields()]
    return this.oneIn(3) ? ['append', path, this.value(1)] : ['increment', path, this.pick(AMOUNTS)]
  }

  fields() {
    return Object.fromEntries(this.some(FIELDS, 2).map((field) => [field, this.value(1)]))
  }

  /** A change that declares an index, or drops one. */
  declaration() {
    if (this.oneIn(3)) return ['index', this.pick(FIELDS)]
    const [name, field] = [this.pick(INDEXES), () => this.path(this.pick([1, 1, 1, 2]))]
    if (this.oneIn(5)) return ['dropIndex', name]
    const on = Array.from({ length: this.below(3) }, field)
    return ['namedIndex', name, on, ...(this.oneIn(4) ? [] : [field(), this.pick([0, 1, 3])])]
  }

  bounds(members) {
    const side = (...names) => (this.oneIn(3) ? {} : { [this.pick(names)]: this.pick(members) })
    return { ...side('gt', 'gte'), ...side('lt', 'lte') }
  }
}
