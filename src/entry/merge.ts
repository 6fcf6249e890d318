import type { Cbor } from './cbor-reader.js'
import { addDecimals } from './decimal.js'
import { type Slot, setAt } from './fold.js'

// Changes that build on the value which they find, so that concurrent ones all take effect. Whatever they find, they
// do not fail: what is absent or null counts as empty, and a value of another type is left as it is.

export interface Merge<V> {
  path: string[]
  value: V
  /** It does nothing where its row is absent, so that a concurrent delete wins. */
  needsRow: boolean
  /** Only while it is written. Without it, the same increment on two devices would be one entry, and count once. */
  nonce?: Uint8Array
}

export const NONCE_BYTES = 8

/** What is at the path, null for nothing. Undefined if the change cannot apply there. */
function targetOf(slot: Slot, { path, needsRow }: Merge<unknown>): { value: Cbor } | undefined {
  if (!slot.present) return needsRow ? undefined : { value: null }
  let { value } = slot
  for (const key of path.slice(1)) {
    if (value !== null && !(value instanceof Map)) return undefined
    value = value?.has(key) ? value.get(key) : null
  }
  return { value }
}

export function updateAt(slot: Slot, change: Merge<Map<string, Cbor>>): void {
  const target = targetOf(slot, change)?.value
  if (target !== null && !(target instanceof Map)) return
  if (target === null) setAt(slot, change.path, new Map())
  for (const [field, value] of change.value) setAt(slot, [...change.path, field], value)
}

export function incrementAt(slot: Slot, change: Merge<number | bigint>): void {
  const target = targetOf(slot, change)
  const former = target && (target.value ?? 0)
  const sum = typeof former === 'number' || typeof former === 'bigint' ? addDecimals(former, change.value) : undefined
  if (sum !== undefined) setAt(slot, change.path, sum)
}

export function appendAt(slot: Slot, change: Merge<Cbor>): void {
  const target = targetOf(slot, change)?.value
  if (target !== null && !Array.isArray(target)) return
  const owned = (slot.owned ??= new Set())
  const list = target && owned.has(target) ? target : [...(target ?? [])]
  owned.add(list)
  list.push(change.value)
  setAt(slot, change.path, list)
}
