import type { Cbor } from './cbor-reader.js'

/** The value under one key while changes are applied to it. */
export interface Slot {
  present: boolean
  value: Cbor
  changed: boolean
  /** The maps and arrays that are the slot's own. Any other belongs to a payload, and is copied before it is changed. */
  owned?: Set<object>
}

/** Replaces what is there, and any non-object on the way. The first key of a path is the slot's own. */
export function setAt(slot: Slot, path: string[], value: Cbor): void {
  if (path.length === 1) slot.value = value
  else ownParentOf(slot, path).set(path.at(-1)!, value)
  slot.present = slot.changed = true
}

/** Does nothing if the path leads nowhere, or through a non-object. */
export function deleteAt(slot: Slot, path: string[]): void {
  if (!slot.present || !valueAt(slot.value, path.slice(1))) return
  if (path.length === 1) [slot.present, slot.value] = [false, undefined]
  else ownParentOf(slot, path).delete(path.at(-1)!)
  slot.changed = true
}

/** The map that holds the last key of a path, made the slot's own like all above it. */
function ownParentOf(slot: Slot, path: string[]): Map<string, Cbor> {
  const owned = (slot.owned ??= new Set())
  const own = (value: Cbor): Map<string, Cbor> => {
    if (value instanceof Map && owned.has(value)) return value
    const copy = new Map(value instanceof Map ? value : [])
    owned.add(copy)
    return copy
  }
  let map = (slot.value = own(slot.value))
  for (const key of path.slice(1, -1)) {
    const inner = own(map.get(key))
    map.set(key, inner)
    map = inner
  }
  return map
}

/** Wrapped, because `undefined` is a value. */
export function valueAt(value: Cbor, path: string[]): { value: Cbor } | undefined {
  for (const key of path) {
    if (!(value instanceof Map && value.has(key))) return undefined
    value = value.get(key)
  }
  return { value }
}
