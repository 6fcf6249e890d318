import type { Key } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'

/** How one key stood before an entry was applied. */
export interface Former {
  /** Of its node; 0 if it was absent. Heights are all it takes to restore a shape: see merk/reshape.ts. */
  height: number
  /** Its element, if the entry replaced or deleted that. */
  value: Uint8Array | undefined
}

export interface TreeUndo {
  /** From the database for the main lane, and from the store for a store's. */
  path: Key[]
  keys: Map<Key, Former>
}

const writer = new Writer(1024)

/** The result is good until the next call. */
export function encodeUndo(trees: TreeUndo[]): Uint8Array {
  writer.clear()
  for (const { path, keys } of trees) {
    writer.byte(path.length)
    for (const key of path) writer.key(key)
    writer.varint(keys.size)
    for (const [key, { height, value }] of keys) {
      writer
        .key(key)
        .byte(height)
        .byte(+(value !== undefined))
      if (value) writer.sized(value)
    }
  }
  return writer.view()
}

/** One undo for a run of entries, from theirs in order: the earliest word on each key holds. Outer trees come first. */
export function mergeUndos(records: Uint8Array[]): TreeUndo[] {
  const trees = new Map<string, TreeUndo>()
  for (const record of records) {
    const reader = new Reader(record, 'CORRUPT', 'an undo record')
    while (!reader.done) {
      const path = Array.from({ length: reader.byte() }, () => reader.key())
      const name = JSON.stringify(path)
      if (!trees.has(name)) trees.set(name, { path, keys: new Map() })
      const { keys } = trees.get(name)!
      for (let count = reader.length(); count > 0; count--) {
        const [key, height, value] = [reader.key(), reader.byte(), reader.optional(() => reader.sized())]
        const earlier = keys.get(key)
        if (earlier) earlier.value ??= value
        else keys.set(key, { height, value })
      }
    }
  }
  return [...trees.values()].sort((a, b) => a.path.length - b.path.length)
}
