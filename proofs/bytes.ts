import { GroveError } from '../src/errors.js'
import { MAX_KEY_BYTES, MAX_PATH_LENGTH } from './limits.js'

/** A string stands for its UTF-8 bytes. */
export type Bytes = Uint8Array | string

/** Bytes held one to a character: immutable, compact, and ordered by `<` exactly as the bytes are. */
export type Key = string

const encoder = /* @__PURE__ */ new TextEncoder()
const PLAIN_TEXT = /^[ -~]*$/

/** Also those of another realm, such as an iframe's, or Node's own under jsdom, which `instanceof` does not know. */
export function isBytes(value: unknown): value is Uint8Array {
  return (
    value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array')
  )
}

/** The result may be the caller's own buffer. */
export function toBytes(value: Bytes, what: string): Uint8Array {
  if (isBytes(value)) return inThisRealm(value)
  if (typeof value !== 'string') {
    throw new GroveError('INVALID_ARGUMENT', `${what} must be a string or a Uint8Array, not ${typeName(value)}`)
  }
  // The encoder would replace it silently, and two different strings would become one.
  if (/\p{Surrogate}/u.test(value)) throw new GroveError('INVALID_ARGUMENT', `${what} holds a lone surrogate`)
  return inThisRealm(encoder.encode(value))
}

/** The same memory, as other libraries expect it. */
export function inThisRealm(bytes: Uint8Array): Uint8Array {
  return (bytes as unknown) instanceof Uint8Array ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function toKey(value: Bytes, what = 'a key'): Key {
  if (typeof value === 'string' && value.length <= MAX_KEY_BYTES && PLAIN_TEXT.test(value)) return value
  const bytes = toBytes(value, what)
  if (bytes.length > MAX_KEY_BYTES) {
    const start = showKey(keyOf(bytes.subarray(0, 16)))
    throw new GroveError('KEY_TOO_LONG', `${what} (${start}…) has ${bytes.length} bytes; the limit is ${MAX_KEY_BYTES}`)
  }
  return keyOf(bytes)
}

export function toPath(path: readonly Bytes[], what = 'a path'): Key[] {
  if (!isArray(path))
    throw new GroveError('INVALID_ARGUMENT', `${what} must be an array of keys, not ${typeName(path)}`)
  if (path.length > MAX_PATH_LENGTH) {
    throw new GroveError('LIMIT_EXCEEDED', `${what} has ${path.length} keys; the limit is ${MAX_PATH_LENGTH}`)
  }
  const keys: Key[] = []
  for (const key of path) keys.push(toKey(key, 'a key of a path'))
  return keys
}

/** For short byte strings only: each byte is an argument of a call. */
export function keyOf(bytes: Uint8Array, start = 0, end = bytes.length): Key {
  const codes = new Array<number>(end - start)
  for (let i = start; i < end; i++) codes[i - start] = bytes[i]!
  return String.fromCharCode.apply(null, codes)
}

export function bytesOf(key: Key): Uint8Array {
  const bytes = new Uint8Array(key.length)
  for (let i = 0; i < key.length; i++) bytes[i] = key.charCodeAt(i)
  return bytes
}

/** For any number of parts. */
export function joinBytes(parts: Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((size, { length }) => size + length, 0))
  parts.reduce((at, part) => (joined.set(part, at), at + part.length), 0)
  return joined
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** Of digits that have been checked. */
export function fromHex(digits: string): Uint8Array {
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16))
}

export const utf8Of = (text: string): Uint8Array => inThisRealm(encoder.encode(text))

export const randomBytes = (length: number): Uint8Array => crypto.getRandomValues(new Uint8Array(length))

/** A user's text as part of a message: quoted, cut short, and without control characters. */
export function quote(text: string, length = 80): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return JSON.stringify(text.length > length ? `${text.slice(0, length)}…` : text).replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    escape,
  )
}

/** Quoted if it is printable ASCII, else in hex, so that no key can disturb a terminal or a log. */
export function showKey(key: Key): string {
  return PLAIN_TEXT.test(key) ? JSON.stringify(key) : `0x${toHex(bytesOf(key))}`
}

export function showPath(path: readonly Key[]): string {
  return `[${path.map(showKey).join(', ')}]`
}

export function showPlace(path: readonly Key[], key: Key): string {
  return `${showKey(key)} at ${showPath(path)}`
}

/** `Array.isArray`, without widening the members to `any`. */
export function isArray(value: unknown): value is readonly unknown[] {
  return Array.isArray(value)
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !isArray(value) && !isBytes(value)
}

export function typeName(value: unknown): string {
  return value === null ? 'null' : isArray(value) ? 'array' : typeof value
}
