import { GroveError } from '../src/errors.js'
import { isArray, isBytes, isObject, toBytes } from './bytes.js'
import { type Reader, type Writer, unzigzag, zigzag } from './codec.js'
import { MAX_PATH_LENGTH } from './limits.js'

// The layout of an element is plain data, which one function reads by and another writes by. A verifier only reads, so
// its bundle leaves the writing out.

/** How one field is stored. A `list` is of byte strings. */
export type Field =
  'byte' | 'bytes' | 'list' | { optional: Field } | { bits: bigint; signed: boolean } | { oneOf: Variants }

/** A tag byte, which is the variant's place in the table, and then its fields. */
type Variants = ([type: string, fields: Record<string, Field>] | undefined)[]

// A longer list could name no item, and each byte of it would cost a reader a hundred in memory.
const MAX_LIST_LENGTH = MAX_PATH_LENGTH + 1

export function readField(reader: Reader, field: Field): unknown {
  if (field === 'byte') return reader.byte()
  if (field === 'bytes') return new Uint8Array(reader.sized())
  if (field === 'list') {
    const length = reader.length()
    if (length > MAX_LIST_LENGTH) reader.fail(`has a path of over ${MAX_LIST_LENGTH} keys`)
    return Array.from({ length }, () => readField(reader, 'bytes'))
  }
  if ('optional' in field) return reader.optional(() => readField(reader, field.optional))
  if ('bits' in field) {
    const n = reader.varint()
    if (n >> field.bits !== 0n) reader.fail(`has an integer of over ${field.bits} bits`)
    return field.signed ? unzigzag(n) : n
  }
  const [type, fields] = field.oneOf[reader.byte()] ?? reader.fail('has an unknown tag')
  const value: Record<string, unknown> = { type }
  for (const name in fields) {
    const member = readField(reader, fields[name]!)
    if (member !== undefined) value[name] = member
  }
  return value
}

/** Answers false for a value that the field cannot hold. */
export function writeField(writer: Writer, field: Field, value: unknown): Writer | false {
  if (field === 'byte') return typeof value === 'number' && value === (value & 255) && writer.byte(value)
  if (field === 'bytes') return (typeof value === 'string' || isBytes(value)) && writer.sized(toBytes(value, 'a value'))
  if (field === 'list') {
    if (!isArray(value) || value.length > MAX_LIST_LENGTH) return false
    writer.varint(value.length)
    return [...value].every((member) => writeField(writer, 'bytes', member)) && writer
  }
  if ('optional' in field)
    return value === undefined ? writer.byte(0) : writeField(writer.byte(1), field.optional, value)
  if ('bits' in field) {
    if (typeof value !== 'bigint') return false
    const n = field.signed ? zigzag(value) : value
    return n >> field.bits === 0n && writer.varint(n)
  }
  return writeVariant(writer, field.oneOf, (isObject(value) ? value : {}) as Record<string, unknown>)
}

function writeVariant(writer: Writer, variants: Variants, given: Record<string, unknown>): Writer | false {
  const tag = variants.findIndex((variant) => variant && variant[0] === given.type)
  if (tag < 0) return false
  const [type, fields] = variants[tag]!
  writer.byte(tag)
  for (const name in fields) {
    if (writeField(writer, fields[name]!, given[name])) continue
    const overflows = name === 'sum' && typeof given.sum === 'bigint'
    throw overflows
      ? new GroveError('SUM_OVERFLOW', `the sum ${given.sum as bigint} is beyond the range of a ${type}`)
      : new GroveError('INVALID_ELEMENT', `the ${name} of this ${type} is missing or not valid`)
  }
  return writer
}
