import type { Key } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import { ENTRIES, LOG } from '../../reads/layout.js'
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

/** The record of one insertion into the log or the entries: routes, and former heights. See short-undo.ts. */
export interface ShortUndo {
  tree: Key
  heights: [route: number, height: number][]
}

/** The entry has replaced the only tip. Like `SHORT`, it stands in a record where the length of a path would. */
export const SOLE_TIP = 0x80
export type UndoPart = TreeUndo | ShortUndo | typeof SOLE_TIP

const SHORT = 0x81
const SHORT_TREES = [ENTRIES, LOG]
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
export function encodeUndo(parts: UndoPart[]): Uint8Array {
  writer.clear()
  for (const part of parts) {
    if (part === SOLE_TIP) writer.byte(SOLE_TIP)
    else if ('keys' in part) writeTree(part)
    else {
      writer.byte(SHORT + SHORT_TREES.indexOf(part.tree)).varint(part.heights.length)
      for (const [route, height] of part.heights) writer.leb(route).byte(height)
    }
  }
  return writer.view()
}

function writeTree({ path, keys }: TreeUndo): void {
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

export function decodeUndo(record: Uint8Array): UndoPart[] {
  const reader = new Reader(record, 'CORRUPT', 'an undo record')
  const parts: UndoPart[] = []
  while (!reader.done) {
    const first = reader.byte()
    if (first === SOLE_TIP) parts.push(SOLE_TIP)
    else if (first >= SHORT) {
      const tree = SHORT_TREES[first - SHORT] ?? reader.fail('has an unknown kind of part')
      parts.push({
        tree,
        heights: Array.from({ length: reader.length() }, () => [Number(reader.leb()), reader.byte()]),
      })
    } else {
      const [path, keys] = [Array.from({ length: first }, () => reader.key()), new Map<Key, Former>()]
      for (let count = reader.length(); count > 0; count--)
        keys.set(reader.key(), { height: reader.byte(), value: readValue(reader) })
      parts.push({ path, keys })
    }
  }
  return parts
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
  addEarlier(trees: TreeUndo[], recordBytes: number): void {
    this.bytes += recordBytes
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
