import { decodeCbor } from '../../dist/src/entry/cbor-reader.js'
import { encodeCbor } from '../../dist/src/entry/cbor-writer.js'
import { bytes, invert, layer, layersOf, parseProof, v0, v1 } from '../support/forge.js'

/** Bytes that start a length, a tag or a number of another size, in CBOR or in a proof. */
const MARKERS = [
  0, 1, 0x18, 0x1b, 0x3b, 0x5a, 0x5f, 0x7a, 0x7f, 0x80, 0x9a, 0xba, 0xc2, 0xf7, 0xfb, 0xfc, 0xfd, 0xfe, 0xff,
]
const NUMBERS = [0, 1, -1, 1.5, 255, 2 ** 32 - 1, 2 ** 53, 1e308, 5n, 2n ** 53n - 1n, 2n ** 64n - 1n, -(2n ** 63n)]
const WORDS =
  `kind store keys limit after reverse heights equals range index gt lte root height signature history values
  set delete grant revoke admin * _settings _index _root __proto__ constructor toString`.split(/\s+/)
const TEXTS = [
  ...WORDS,
  '',
  '\0',
  '\uffff',
  'é'.repeat(128),
  'f'.repeat(64),
  'f'.repeat(510),
  `ed25519:${'0'.repeat(64)}`,
]
const BYTES = [0, 31, 32, 33, 64, 256].map((length) => new Uint8Array(length))
const ODDITIES = [...NUMBERS, ...TEXTS, ...BYTES, null, undefined, true, false, [], [[]], new Map()]

/** Seeded changes to inputs. */
export class Mutator {
  constructor(seed) {
    this.state = seed || 1
  }

  /** Xorshift. */
  below(n) {
    this.state ^= this.state << 13
    this.state ^= this.state >>> 17
    this.state ^= this.state << 5
    return Math.floor(((this.state >>> 0) / 2 ** 32) * n)
  }

  pick(list) {
    return list[this.below(list.length)]
  }

  oneOf(...choices) {
    return this.pick(choices)()
  }

  bytes(input) {
    const at = this.below(input.length)
    const splice = (length, ...parts) => bytes(input.subarray(0, at), ...parts, input.subarray(at + length))
    const from = this.below(input.length)
    const output = this.oneOf(
      () => splice(1, (input[at] ?? 0) ^ (1 << this.below(8))),
      () => splice(1, this.below(256)),
      () => splice(this.below(2), this.pick(MARKERS)),
      () => splice(1, this.pick(MARKERS), Buffer.alloc(this.pick([2, 4, 8, 16]), this.pick([0x7f, 0xff]))),
      () => splice(0, Buffer.alloc(this.pick([200, 20_000]), this.pick([0x01, 0x10, 0x81, 0xff]))),
      () => splice(1 + this.below(40)),
      () => splice(this.below(40), input.subarray(from, from + this.below(80))),
      () => splice(Infinity),
    )
    return this.below(3) === 0 ? this.bytes(output) : output
  }

  list(list, member) {
    const at = this.below(list.length)
    if (list.length === 0) return [member(undefined)]
    if (this.below(3) > 0) return list.with(at, member(list[at]))
    return this.oneOf(
      () => list.toSpliced(at, 1),
      () => list.toSpliced(at, 0, this.pick(list)),
      () => list.toSpliced(at, 0, ...Array(300).fill(list[at])),
      () => list.toReversed(),
      () => [],
    )
  }

  /** Changes one value, also within a byte string that holds CBOR itself. What comes out is still CBOR. */
  cbor(input) {
    let value
    try {
      value = decodeCbor(input, 'CORRUPT', 'a seed')
    } catch {
      return this.bytes(input)
    }
    do value = this.value(value)
    while (this.below(4) === 0)
    return encodeCbor(value)
  }

  value(value) {
    if (this.below(12) === 0) return this.pick(ODDITIES)
    if (this.below(60) === 0) return Array.from({ length: this.pick([1, 128, 200]) }).reduce((inner) => [inner], value)
    if (value instanceof Uint8Array) return this.cbor(value)
    if (Array.isArray(value)) return this.list(value, (member) => this.value(member))
    if (value instanceof Map) {
      if (this.below(8) === 0) return new Map(value).set(this.pick(TEXTS), this.pick(ODDITIES))
      return new Map(this.list([...value], ([key, member] = ['']) => [key, this.value(member)]))
    }
    if (typeof value === 'number') return this.pick([value + 1, value - 1, this.pick(NUMBERS)])
    return this.pick(typeof value === 'string' ? TEXTS : ODDITIES)
  }

  /** Changes ops and layers, and keeps the envelope's lengths right. */
  proof(input) {
    const top = parseProof(input)
    const layers = layersOf(top)
    const [ops, target] = [layers.flatMap((each) => each.ops), this.pick(layers)]
    const anyOp = () => this.pick(ops)
    const changeOp = (op = anyOp()) =>
      this.oneOf(
        anyOp,
        () => invert(op),
        () => op.with(0, this.below(0x50)),
        // The last bytes of an op of a provable tree are its totals.
        () => op.with(Math.max(0, op.length - this.pick([1, 8, 9, 16])), this.pick(MARKERS)),
        () => this.bytes(op),
      )
    const changeChild = ([key, child] = ['a', layer([anyOp()])]) =>
      this.pick([
        [this.bytes(bytes(key)), child],
        [key, layer(this.pick(layers).ops)],
      ])
    this.oneOf(
      () => (target.ops = this.list(target.ops, changeOp)),
      () => (target.ops = this.list(target.ops, changeOp)),
      () => (target.ops = target.ops.map(invert)),
      () => (target.children = this.list(target.children, changeChild)),
      () => (target.kind = this.below(6)),
    )
    return this.below(8) === 0 ? v0(top) : v1(top)
  }
}
