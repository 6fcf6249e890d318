import { isBytes, toHex } from '../../../proofs/bytes.js'
import { Absent } from '../../entry/erasable.js'
import { Ciphertext } from '../../entry/opaque.js'

/** What a terminal would obey, or what would reorder the text around it. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu

const escapeOf = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Control characters become visible escapes, but for those in `kept`. */
export function printable(text: string, kept = ''): string {
  return text.replace(CONTROLS, (character) => (kept.includes(character) ? character : escapeOf(character)))
}

/** What stands for a value that cannot be shown, such as `[erased]`. */
export function placeholderOf(value: unknown): string | undefined {
  return value instanceof Absent ? value.toString() : value instanceof Ciphertext ? '[encrypted]' : undefined
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  return !Array.isArray(value) && !isBytes(value) && !(value instanceof Date) && placeholderOf(value) === undefined
}

/** One line of JSON, safe for a terminal. A bigint keeps all its digits, and bytes become `{"$bytes":"hex"}`. */
export function toJson(value: unknown): string {
  if (typeof value === 'string') return printable(JSON.stringify(value))
  if (value instanceof Date) return toJson({ $date: value.toISOString() })
  if (isBytes(value)) return toJson({ $bytes: toHex(value) })
  if (value instanceof Absent) return toJson({ $absent: value.reason })
  if (value instanceof Ciphertext) return toJson({ $encrypted: toHex(value.bytes) })
  if (Array.isArray(value)) return `[${value.map(toJson).join(',')}]`
  if (!isRecord(value)) return Object.is(value, -0) ? '-0' : String(value)
  const members = value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value)
  const written = members
    .filter(([, each]) => each !== undefined)
    .map(([key, each]) => `${toJson(key)}:${toJson(each)}`)
  return `{${written.join(',')}}`
}

/** A value for people. Text is quoted only where it could be taken for something else. */
export function showValue(value: unknown): string {
  if (value instanceof Date) return value.toISOString()
  const isPlain =
    typeof value === 'string' &&
    !/^$|^[\s"[{]|\s$|\s\s|^(true|false|null|\((deleted|none)\)|-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?)$/.test(value) &&
    printable(value) === value
  return isPlain ? value : (placeholderOf(value) ?? toJson(value))
}

/** A key, or the name of a store or column: always text, so digits need no quotes. */
export function showName(name: string): string {
  return /^[\w.-]+$/.test(name) ? name : showValue(name)
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`
}

/** For commands that are printed to be copied. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`
}

/** Messages repeat arguments, and an argument may hold a password or, by mistake, a secret key. */
export function withoutSecrets(message: string, args: string[]): string {
  const passwords = args.flatMap((arg) => /:\/+[^:/]*(:.+@)/s.exec(arg)?.[1] ?? [])
  return passwords
    .reduce((text, password) => text.replaceAll(password, ':***@'), message)
    .replace(/(:\/\/[^\s:/]*:)\S*[@…]/g, '$1***@')
    .replace(/(password=)[^\s&'"]+/gi, '$1***')
    .replace(/(ed25519-secret(?::|%3A))[\da-f]+/gi, '$1***')
}
