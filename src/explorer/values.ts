import { isBytes, toHex } from '../../proofs/bytes.js'
import { type Scalar, type Value, isScalar } from '../entry/values.js'
import { counted, placeholderOf } from '../questions/text/text.js'
import { html, inSteps } from './dom.js'
import { expandable, label } from './text.js'

type Members = Exclude<Value, Scalar>

const PREVIEWED_MEMBERS = 4
const PREVIEWED_BYTES = 8
const MEMBERS_AT_ONCE = 50

export const isRecord = (value: Value): value is Record<string, Value> =>
  !isScalar(value) && !Array.isArray(value) && !placeholderOf(value)

const quoted = (text: Node | string): HTMLElement => html('span', { class: 'string' }, text)

function literal(value: Exclude<Scalar, string | Uint8Array>): HTMLElement {
  if (value instanceof Date) return html('time', { class: 'literal' }, value.toISOString())
  const text = typeof value === 'bigint' ? `${value}n` : Object.is(value, -0) ? '-0' : String(value)
  return html('span', { class: 'literal' }, text)
}

function bytes({ length }: Uint8Array, hex: Node | string): HTMLElement {
  return html('span', { class: 'bytes' }, html('span', { class: 'quiet' }, counted(length, 'byte')), ' ', hex)
}

function sizeOf(value: Members): string {
  const size = Object.keys(value).length
  return Array.isArray(value) ? `[${counted(size, 'item')}]` : `{${counted(size, 'field')}}`
}

/** A value on one line. */
export function preview(value: Value, nested = false): HTMLElement {
  if (placeholderOf(value)) return html('span', { class: 'unseen' }, placeholderOf(value))
  if (typeof value === 'string') {
    if (value === '') return quoted('')
    return nested ? quoted(label(value, 24)) : label(value)
  }
  if (isBytes(value)) {
    return bytes(value, toHex(value.subarray(0, PREVIEWED_BYTES)) + (value.length > PREVIEWED_BYTES ? '…' : ''))
  }
  if (isScalar(value)) return literal(value)
  if (nested) return html('span', { class: 'quiet' }, sizeOf(value))
  const isList = Array.isArray(value)
  const members = Object.entries(value)
  const parts = members
    .slice(0, PREVIEWED_MEMBERS)
    .flatMap(([name, member], i) => [i > 0 && ', ', ...(isList ? [] : [label(name, 24), ': ']), preview(member, true)])
  return html('span', {}, isList ? '[' : '{', ...parts, members.length > PREVIEWED_MEMBERS && ', …', isList ? ']' : '}')
}

/** All of a value. What is long or nested is drawn when it is opened. */
export function inFull(value: Value, nested = false): HTMLElement {
  if (typeof value === 'string') return quoted(expandable(value))
  if (isBytes(value)) return bytes(value, expandable(toHex(value), 64))
  if (isScalar(value)) return literal(value)
  if (placeholderOf(value) || Object.keys(value).length === 0) return preview(value)
  if (!nested) return memberList(value)
  const details = html('details', {}, html('summary', {}, sizeOf(value)))
  details.addEventListener('toggle', () => details.append(memberList(value)), { once: true })
  return details
}

function memberList(value: Members): HTMLElement {
  return inSteps(html('ul', { class: 'members' }), Object.entries(value), MEMBERS_AT_ONCE, ([name, member]) =>
    html(
      'li',
      {},
      html('span', { class: 'quiet' }, Array.isArray(value) ? `[${name}]` : expandable(name, 60)),
      inFull(member, true),
    ),
  )
}
