import { toHex } from '../../../proofs/bytes.js'
import { printable } from '../../questions/text/text.js'

const HEX = /^0x([\da-f]{2})*$/i

/** Keys are separated by slashes. `0x` and hex digits stand for any bytes. */
export function parsePath(text: string): Uint8Array[] {
  return text
    .split('/')
    .filter((key) => key !== '')
    .map((key) => (HEX.test(key) ? Buffer.from(key.slice(2), 'hex') : Buffer.from(key)))
}

/** The text of bytes that are UTF-8 without control characters. */
export function textOf(bytes: Uint8Array): string | undefined {
  const text = Buffer.from(bytes).toString()
  return Buffer.from(text).equals(bytes) && printable(text) === text ? text : undefined
}

/** As `parsePath` reads it. */
export function formatKey(key: Uint8Array): string {
  const text = textOf(key)
  return text && !text.includes('/') && !HEX.test(text) ? text : `0x${toHex(key)}`
}

export const formatPath = (path: Uint8Array[]): string => path.map(formatKey).join('/') || '/'
