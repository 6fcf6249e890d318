import { isArray, isBytes, toHex } from '../../proofs/bytes.js'
import { isDate } from '../entry/dates.js'

/** A text that two reads, or two answers, share only if they are equal. A field that is `undefined` counts as absent. */
export function fingerprint(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value)
  if (isBytes(value)) return `<${toHex(value)}>`
  if (isDate(value)) return `@${value.getTime()}`
  if (isArray(value)) return `[${value.map(fingerprint).join()}]`
  const fields = Object.entries(value).filter(([, member]) => member !== undefined)
  return `{${fields
    .map(([name, member]) => `${JSON.stringify(name)}:${fingerprint(member)}`)
    .sort()
    .join()}}`
}
