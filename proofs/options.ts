import { GroveError } from '../src/errors.js'
import { isObject, quote } from './bytes.js'

// A misspelt field or option would be ignored, and the call would quietly do something else.

function unknownName(value: object, known: readonly string[]): string | undefined {
  for (const name in value) if (!known.includes(name)) return name
}

/** Not a Date or a Map, which has no fields and so would be a range without bounds. */
export function isRecord(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** For a query or a read. `invalid` throws that one's own error. */
export function checkFields(
  value: unknown,
  what: string,
  known: readonly string[],
  invalid: (problem: string) => never,
): void {
  if (!isRecord(value)) invalid(`${what} must be a plain object`)
  const stranger = unknownName(value, known)
  if (stranger !== undefined) invalid(`${what} has no field ${quote(stranger)}, only ${known.join(', ')}`)
}

export function checkOptionNames(options: unknown, of: string, known: string[]): void {
  const expected = `the options of ${of} are an object with { ${known.join(', ')} }`
  if (!isObject(options)) throw new GroveError('INVALID_ARGUMENT', expected)
  const stranger = Object.keys(options).find((name) => !known.includes(name))
  if (stranger !== undefined)
    throw new GroveError('INVALID_ARGUMENT', `${expected}, and no ${JSON.stringify(stranger)}`)
}
