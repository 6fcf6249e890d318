// The order of values, decimal arithmetic, and what each change does to a store's values. It shares no code with the package.
import { isDeepStrictEqual } from 'node:util'
import { Commitment } from '../../support/cbor.js'

const [LEAST, MOST] = [-(2n ** 63n), 2n ** 64n - 1n]
/** Enough for any float. */
const PLACES = 400

export const compareText = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
const isNumeric = (value) => typeof value === 'number' || typeof value === 'bigint'

/** An index sees an erasable value as null. */
export const isNull = (value) => value === null || value instanceof Commitment

const TYPES = [
  isNull,
  (value) => typeof value === 'boolean',
  isNumeric,
  (value) => typeof value === 'string',
  (value) => value instanceof Uint8Array,
  (value) => value instanceof Date,
  () => true,
]
/** The first byte of its index key. */
export const rankOf = (value) => 1 + TYPES.findIndex((isOfType) => isOfType(value))
export const isScalar = (value) => rankOf(value) < TYPES.length

/** The order of an index. Objects and arrays come last, and are all alike. */
export function compareScalars(a, b) {
  if (rankOf(a) !== rankOf(b) || !isScalar(a) || isNull(a)) return rankOf(a) - rankOf(b)
  return typeof a === 'string' || a instanceof Uint8Array ? compareText(a, b) : a < b ? -1 : a > b ? 1 : 0
}

export function isWithin(value, bounds, compare) {
  const tests = { gt: (n) => n > 0, gte: (n) => n >= 0, lt: (n) => n < 0, lte: (n) => n <= 0 }
  return Object.entries(bounds).every(([name, bound]) => tests[name](compare(value, bound)))
}

/** As it prints, in units of 10^-PLACES. */
function fixed(n) {
  const [, whole, fraction = '', exponent = 0] = /^(-?\d+)(?:\.(\d+))?(?:e(.+))?$/.exec(String(n))
  return BigInt(whole + fraction.padEnd(PLACES + Number(exponent), '0'))
}

/** Undefined unless it is a number with no more decimals than that. */
export function unitsOf(n, decimals) {
  const unit = 10n ** BigInt(PLACES - decimals)
  return isNumeric(n) && fixed(n) % unit === 0n ? fixed(n) / unit : undefined
}

function add(a, b) {
  const wholes = [unitsOf(a, 0), unitsOf(b, 0)]
  if ([typeof a, typeof b].includes('bigint') && !wholes.includes(undefined)) {
    const sum = wholes[0] + wholes[1]
    return sum >= LEAST && sum <= MOST ? sum : undefined
  }
  const sum = Number(`${fixed(a) + fixed(b)}e-${PLACES}`)
  return Number.isFinite(sum) ? sum : undefined
}

/** Null where the path leads nowhere. */
export const fieldOf = (row, path) =>
  path.reduce((value, key) => (value instanceof Map ? (value.get(key) ?? null) : null), row)

/** Each gives what it makes of a value, or undefined if it leaves that alone. */
const MERGES = {
  update: (old, fields) =>
    old === null || (old instanceof Map && fields.size > 0) ? new Map([...(old ?? []), ...fields]) : undefined,
  increment: (old, amount) => (old === null || isNumeric(old) ? add(old ?? 0, amount) : undefined),
  append: (old, member) => (old === null || Array.isArray(old) ? [...(old ?? []), member] : undefined),
}

/** A copy with objects in place of Maps, and what `replace` gives in place of each commitment. */
export function mapCommitments(value, replace) {
  if (value instanceof Commitment) return replace(value)
  if (Array.isArray(value)) return value.map((each) => mapCommitments(each, replace))
  if (!(value instanceof Map) && !(value && Object.getPrototypeOf(value) === Object.prototype)) return value
  const pairs = value instanceof Map ? [...value] : Object.entries(value)
  return Object.fromEntries(pairs.map(([key, each]) => [key, mapCommitments(each, replace)]))
}

export const isMerge = ([type]) => Object.hasOwn(MERGES, type)
export const isWrite = (change) => isMerge(change) || change[0] === 'set' || change[0] === 'delete'

function applyMerge(map, [type, path, value, needsRow]) {
  const onTheWay = path.map((_, length) => fieldOf(map, path.slice(0, length)))
  if ((needsRow && !map.has(path[0])) || onTheWay.some((each) => each !== null && !(each instanceof Map))) return map
  const merged = MERGES[type](fieldOf(map, path), value)
  return merged === undefined ? map : applyChange(map, ['set', path, merged])
}

/** A changed copy of `map`, or `map` itself where the change does nothing. */
export function applyChange(map, change) {
  if (isMerge(change)) return applyMerge(map, change)
  const [type, [key, ...rest], value] = change
  const inner = map.get(key)
  const copy = new Map(map)
  if (rest.length === 0) return type === 'set' ? copy.set(key, value) : copy.delete(key) ? copy : map
  if (type === 'delete' && !(inner instanceof Map)) return map
  const changed = applyChange(inner instanceof Map ? inner : new Map(), [type, rest, value])
  return changed === inner ? map : copy.set(key, changed)
}

const membersOf = (value) =>
  value instanceof Map
    ? value
    : new Map(value && [Object, Array].includes(value.constructor) ? Object.entries(value) : [])

export function leadsIntoErasable(value, [key, ...rest]) {
  if (key === undefined || Array.isArray(value)) return false
  return value instanceof Commitment || leadsIntoErasable(membersOf(value).get(key), rest)
}

/** Whether `part` is the value, or anywhere in it. */
export function holdsValue(value, part) {
  const same = (each) => mapCommitments(each, (commitment) => commitment)
  return (
    isDeepStrictEqual(same(value), same(part)) || [...membersOf(value).values()].some((each) => holdsValue(each, part))
  )
}
