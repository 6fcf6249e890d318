import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { encodeForStorage } from '../../grove/write/draft.js'
import { byKey } from '../../merk/avl.js'
import type { Tree } from '../../merk/node.js'
import { reshape } from '../../merk/reshape.js'
import { findLastKey } from '../../merk/search.js'
import { ENTRIES, HEIGHT_BYTES, LOG, TIPS } from '../../reads/layout.js'
import { type Former, SOLE_TIP, type ShortUndo, type TreeUndo } from './undo.js'

// Every entry adds one long key to a log, and to the tree of entries. Spelt out, the keys whose heights that changes
// would be most of its undo record. But a record is only ever applied to the very shape that its entry left, so it can
// name a node by its route from the root. And a tip that an entry has replaced alone is the last entry of the log.

/** A 1, and then a bit for each turn: 1 for the right. */
function routeTo(root: Tree, key: Key): number {
  let route = 1
  for (let node = root!; node.key !== key; node = key < node.key ? node.left! : node.right!)
    route = 2 * route + +(key > node.key)
  return route
}

function nodeAt(root: Tree, route: number): Tree {
  if (route === 1) return root
  const parent = nodeAt(root, Math.floor(route / 2))
  return route % 2 === 1 ? parent?.right : parent?.left
}

/** For the record of one insertion, which has left `root`. */
export function shorten({ path, keys }: TreeUndo, root: Tree): ShortUndo {
  return { tree: path[0]!, heights: Array.from(keys, ([key, { height }]) => [routeTo(root, key), height]) }
}

/** The shapes of the log and of the entries, as the records that are still to be read have left them. */
export type Shapes = Record<Key, Tree>

function unfit(): never {
  throw new GroveError('CORRUPT', 'an undo record does not fit its tree; rebuild the database')
}

/** Spells out one entry's record, and answers with the shapes before that entry. It may be a walk. */
export function spellOut(record: (TreeUndo | ShortUndo | typeof SOLE_TIP)[], after: Shapes): [TreeUndo[], Shapes] {
  const before = { ...after }
  const trees = record.map((part): TreeUndo => {
    if (part === SOLE_TIP) return soleTip(lastKey(before[LOG]), lastKey(after[LOG]))
    const tree = 'keys' in part ? part : { path: [part.tree], keys: new Map<Key, Former>() }
    for (const [route, height] of 'keys' in part ? [] : part.heights)
      tree.keys.set((nodeAt(after[tree.path[0]!], route) ?? unfit()).key, { height, value: undefined })
    const [name] = tree.path
    if (name === LOG || name === ENTRIES)
      before[name] = reshape(
        after[name],
        Array.from(tree.keys, ([key, { height }]) => ({ key, height, cell: undefined })).sort(byKey),
      )
    return tree
  })
  return [trees, before]
}

function lastKey(tree: Tree): Key {
  return findLastKey(tree) ?? unfit()
}

/** Of keys of the log. */
function soleTip(former: Key, replacing: Key): TreeUndo {
  const value = encodeForStorage({ type: 'item', value: bytesOf(former.slice(0, HEIGHT_BYTES)) })
  const keys = new Map<Key, Former>([
    [former.slice(HEIGHT_BYTES), { height: 1, value }],
    [replacing.slice(HEIGHT_BYTES), { height: 0, value: undefined }],
  ])
  return { path: [TIPS], keys }
}
