import { isArray } from '../../proofs/bytes.js'
import { checkFields } from '../../proofs/options.js'
import { GroveError } from '../errors.js'
import { type Cbor, decodeCbor } from './cbor-reader.js'
import { encodeCbor } from './cbor-writer.js'
import { MAX_DECIMALS, MAX_DEFINITION_BYTES, MAX_INDEX_FIELDS } from './limits.js'
import { checkKeyPath, checkName } from './names.js'

/** An index that orders rows by several fields, counts them, and may add up an amount. */
export interface IndexDefinition {
  name: string
  /** Each is a field's name, or a key path into the row. Rows that are equal in all of them are ordered by key. */
  on: (string | string[])[]
  /** The field that totals add up. */
  sum?: string | string[]
  /** Sums are in units of 10^-decimals. The default is 0. */
  decimals?: number
}

function invalid(problem: string): never {
  throw new GroveError('INVALID_ARGUMENT', problem)
}

export const pathOfField = (field: string | string[]): string[] => (typeof field === 'string' ? [field] : field)

function checkField(given: unknown): string | string[] {
  const path = checkKeyPath(given)
  return path.length === 1 ? path[0]! : path
}

/** A copy, in the one form that equal definitions share. */
export function checkDefinition(given: unknown): IndexDefinition {
  checkFields(given, 'a named index', ['name', 'on', 'sum', 'decimals'], invalid)
  const { name, on, sum, decimals = 0 } = given as Record<string, unknown>
  if (!isArray(on) || on.length > MAX_INDEX_FIELDS)
    invalid(`a named index needs \`on\`, an array of up to ${MAX_INDEX_FIELDS} fields or key paths`)
  if (typeof decimals !== 'number' || !Number.isInteger(decimals) || decimals < 0 || decimals > MAX_DECIMALS)
    invalid(`decimals must be an integer from 0 to ${MAX_DECIMALS}`)
  if (sum === undefined && decimals !== 0) invalid('an index without a sum has no decimals')
  const definition = {
    name: checkName(name, 'the name of an index'),
    on: Array.from(on, checkField),
    ...(sum !== undefined && { sum: checkField(sum), decimals }),
  }
  if (encodeDefinition(definition).length <= MAX_DEFINITION_BYTES) return definition
  throw new GroveError('LIMIT_EXCEEDED', `the definition of an index may have ${MAX_DEFINITION_BYTES} bytes`)
}

export function definitionToCbor({ name, on, sum, decimals }: IndexDefinition): Cbor[] {
  return [name, on.map(pathOfField), ...(sum === undefined ? [] : [pathOfField(sum), decimals])]
}

export function definitionFromCbor(fields: Cbor): IndexDefinition {
  const [name, on, sum, decimals, ...rest] = Array.isArray(fields) ? fields : []
  if (rest.length > 0) invalid('a named index has too many fields')
  return checkDefinition({ name, on, sum, decimals })
}

export const encodeDefinition = (definition: IndexDefinition): Uint8Array => encodeCbor(definitionToCbor(definition))

export function decodeDefinition(bytes: Uint8Array): IndexDefinition {
  return definitionFromCbor(decodeCbor(bytes, 'CORRUPT', 'the definition of an index'))
}
