import type { Key } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import { applyPatch, writePatch } from './patch.js'

// An AVL tree's shape, and so its hash, depends on the order of its edits. So an entry that arrives late cannot just be
// added: the entries that sort after it are undone first. Each entry leaves a record of what it changed for that.

/** A value as a patch of the one that `baseKey` has after the same entry. */
interface Patch {
  baseKey: Key
  size: number
  bytes: Uint8Array
}

/** How one key stood before an entry was applied. */
export interface Former {
  /** Of its node; 0 if it was absent. Heights are all it takes to restore a shape: see merk/reshape.ts. */
  height: number
  /** Its element, if the entry replaced or deleted that. */
  value: Uint8Array | Patch | undefined
}

export interface TreeUndo {
  /** From the database for the main log, and from the store for a store's. */
  path: Key[]
  keys: Map<Key, Former>
}

const [NO_VALUE, WHOLE, PATCHED] = [0, 1, 2]
const MIN_PATCHED_BYTES = 256

/** What a changed key counts for, besides its bytes: its nodes have to be made, hashed and stored. */
export const KEY_COST_BYTES = 1024

const writer = new Writer(1024)

/** So that a small edit of a large value leaves a small record. */
export function asPatch(former: Uint8Array, baseKey: Key, base: Uint8Array): Uint8Array | Patch {
  if (former.length < MIN_PATCHED_BYTES) return former
  writePatch(writer.clear(), base, former)
  return writer.at > former.length / 2 ? former : { baseKey, size: former.length, bytes: writer.finish() }
}

/** The result is good until the next call. */
export function encodeUndo(trees: TreeUndo[]): Uint8Array {
  writer.clear()
  for (const { path, keys } of trees) {
    writer.byte(path.length)
    for (const key of path) writer.key(key)
    writer.varint(keys.size)
    for (const [key, { height, value }] of keys) {
      writer.key(key).byte(height)
      if (!value) writer.byte(NO_VALUE)
      else if ('baseKey' in value) writer.byte(PATCHED).key(value.baseKey).varint(value.size).sized(value.bytes)
      else writer.byte(WHOLE).sized(value)
    }
  }
  return writer.view()
}

function readValue(reader: Reader): Former['value'] {
  const kind = reader.byte()
  if (kind === PATCHED) return { baseKey: reader.key(), size: Number(reader.varint()), bytes: reader.sized() }
  return kind === NO_VALUE ? undefined : kind === WHOLE ? reader.sized() : reader.fail('has an unknown kind of value')
}

/** A former value: whole, the present value of a key, or a patch of a later one. */
type Recipe = { whole: Uint8Array } | { presentOf: Key } | { patch: Patch; of: Recipe }

export interface TreeRewind {
  path: Key[]
  keys: Map<Key, { height: number; recipe: Recipe | undefined }>
}

/** One undo for a run of entries, from their records. */
export class Rewind {
  /** About the memory that it takes to carry out. */
  bytes = 0
  private readonly byPath = new Map<string, TreeRewind>()

  /** Records must come from the last entry to the first. */
  addEarlier(record: Uint8Array): void {
    const reader = new Reader(record, 'CORRUPT', 'an undo record')
    const trees: TreeUndo[] = []
    while (!reader.done) {
      const [path, keys] = [Array.from({ length: reader.byte() }, () => reader.key()), new Map<Key, Former>()]
      for (let count = reader.length(); count > 0; count--)
        keys.set(reader.key(), { height: reader.byte(), value: readValue(reader) })
      trees.push({ path, keys })
    }
    this.bytes += record.length
    for (const tree of trees.reverse()) this.#addTree(tree)
  }

  #addTree({ path, keys }: TreeUndo): void {
    const name = JSON.stringify(path)
    if (!this.byPath.has(name)) this.byPath.set(name, { path, keys: new Map() })
    const later = this.byPath.get(name)!.keys
    const known = later.size
    const recipeOf = (key: Key, value: Former['value']): Recipe | undefined => {
      if (!value) return later.get(key)?.recipe
      if (!('baseKey' in value)) return { whole: value }
      this.bytes += value.size
      return { patch: value, of: later.get(value.baseKey)?.recipe ?? { presentOf: value.baseKey } }
    }
    const earlier = [...keys].map(
      ([key, { height, value }]) => [key, { height, recipe: recipeOf(key, value) }] as const,
    )
    for (const [key, former] of earlier) later.set(key, former)
    this.bytes += (later.size - known) * KEY_COST_BYTES
  }

  /** Outer trees come first. */
  get trees(): TreeRewind[] {
    return [...this.byPath.values()].sort((a, b) => a.path.length - b.path.length)
  }
}

export async function follow(recipe: Recipe, presentValue: (key: Key) => Promise<Uint8Array>): Promise<Uint8Array> {
  const patches: Patch[] = []
  for (; 'patch' in recipe; recipe = recipe.of) patches.push(recipe.patch)
  const latest = 'whole' in recipe ? recipe.whole : await presentValue(recipe.presentOf)
  return patches.reduceRight((base, { bytes, size }) => applyPatch(bytes, base, size), latest)
}
