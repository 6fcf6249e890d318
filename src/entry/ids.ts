import { sha256Hex } from '#platform'
import { quote, toHex, typeName } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'

export const ID_BYTES = 32

// IDs are converted many times for each entry. These trust what they are given, build a string in one piece, and have
// no branch on a digit, which a processor could not predict.

const DIGITS = /* @__PURE__ */ Uint8Array.from('0123456789abcdef', (digit) => digit.charCodeAt(0))

export function idFromBytes(bytes: Uint8Array): string {
  if (bytes.length > 4 * ID_BYTES) return toHex(bytes)
  const codes = new Array<number>(2 * bytes.length)
  for (let i = 0; i < bytes.length; i++) {
    codes[2 * i] = DIGITS[bytes[i]! >> 4]!
    codes[2 * i + 1] = DIGITS[bytes[i]! & 15]!
  }
  return String.fromCharCode.apply(null, codes)
}

const valueOfDigit = (code: number): number => (code & 15) + 9 * (code >> 6)

export function idToBytes(id: string): Uint8Array {
  const bytes = new Uint8Array(ID_BYTES)
  for (let i = 0; i < ID_BYTES; i++) {
    bytes[i] = (valueOfDigit(id.charCodeAt(2 * i)) << 4) | valueOfDigit(id.charCodeAt(2 * i + 1))
  }
  return bytes
}

export function idOf(entryBytes: Uint8Array): string {
  return sha256Hex(entryBytes)
}

/** Version 4. `crypto.randomUUID` is missing on pages that are not served over HTTPS. */
export function randomUuid(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16))
  bytes[6] = 0x40 | (bytes[6]! & 15)
  bytes[8] = 0x80 | (bytes[8]! & 63)
  return idFromBytes(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

/** `where` says what the ID is, such as "a parent of the subtree 'a'". */
export function checkId(id: unknown, where: string): string {
  if (typeof id !== 'string') throw new GroveError('INVALID_ARGUMENT', `${where} must be an ID, not ${typeName(id)}`)
  if (id === '') throw new GroveError('EMPTY_ID', `${where} is an empty ID`)
  if (id.length !== 2 * ID_BYTES) {
    throw new GroveError('INVALID_ID_LENGTH', `${where}, ${quote(id)}, has ${id.length} characters, and an ID has 64`)
  }
  if (!/^[\da-f]*$/.test(id)) {
    throw new GroveError('INVALID_ID_CHARACTERS', `${where}, ${quote(id)}, has characters other than 0-9 and a-f`)
  }
  return id
}

/** Checked, sorted, and each once. */
export function checkIds(ids: unknown, where: string): string[] {
  if (!Array.isArray(ids)) throw new GroveError('INVALID_ARGUMENT', `${where} must be given in an array of IDs`)
  return [...new Set(Array.from(ids, (id) => checkId(id, where)))].sort()
}
