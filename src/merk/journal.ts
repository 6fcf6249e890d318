import type { Key } from '../../proofs/bytes.js'
import { Reader, Writer } from '../../proofs/codec.js'
import { extentOf } from './extent.js'
import type { Cell, Tree } from './node.js'
import { type PageSource, StoredPage } from './page-reader.js'
import { writeCell } from './page-writer.js'
import type { Unused } from './unused.js'

// A record of the journal says what a write did to the trees, in far fewer bytes than its pages: the cells that are
// new, and the heights that have changed. After a crash, `reshape` makes the same trees from that. A record is a run of
//   NEXT_TREE ‖ path                  the tree that what follows is in
//   height ‖ key                      a height of 0 removes the key
//   WITH_CELL + height ‖ size ‖ cell  a new cell, without the link to a tree inside it

const NEXT_TREE = 0xff
const WITH_CELL = 0x80

const writer = new Writer(4096)

/** The record that leads from a stored tree to the one that was hashed last. It is good until the next call. */
export function describeChanges({ cells }: Unused, root: Tree, hashes: DataView): Uint8Array {
  function beginTree(path: Key[]): void {
    writer.byte(NEXT_TREE).byte(path.length)
    for (const key of path) writer.key(key)
  }

  function placements(node: Tree, path: Key[], inside: [Key[], Tree][]): void {
    if (!node || node.page) return
    const { cell, height } = node
    if (!cell.page) {
      const start = writer.byte(WITH_CELL + height).uint(0, 2).at
      writeCell(writer, cell, hashes)
      writer.patch(start - 2, writer.at - start, 2)
      if (cell.inner) inside.push([[...path, cell.key], cell.inner.root])
    } else if (cell.storedHeight !== height) writer.byte(height).key(cell.key)
    placements(node.left, path, inside)
    placements(node.right, path, inside)
  }

  writer.clear()
  for (const { path, keys } of cells) {
    beginTree(path)
    for (const key of keys) writer.byte(0).key(key)
  }
  const trees: [Key[], Tree][] = [[[], root]]
  for (const [path, tree] of trees) {
    beginTree(path)
    placements(tree, path, trees)
  }
  return writer.view()
}

/** What a run of records has done to one tree, and to the trees inside it. */
export interface Changes {
  placements: Map<Key, { key: Key; height: number; cell: Cell | undefined }>
  inside: Map<Key, Changes>
}

export const noChanges = (): Changes => ({ placements: new Map(), inside: new Map() })

/** Adds the next record. Its cells go on pointing into it. */
export function addRecord(top: Changes, record: Uint8Array, source: PageSource): void {
  const reader = new Reader(record, 'CORRUPT', 'a record of the journal')
  const page = new StoredPage(source, extentOf(record))
  for (let tree = top; !reader.done;) {
    const code = reader.byte()
    if (code === NEXT_TREE) {
      tree = top
      for (let depth = reader.byte(); depth > 0; depth--) {
        const key = reader.key()
        if (!tree.inside.has(key)) tree.inside.set(key, noChanges())
        tree = tree.inside.get(key)!
      }
    } else if (code >= WITH_CELL) {
      const { length } = reader.take(reader.uint(2))
      const cell = page.cellAt(reader.at - length, reader.at)
      tree.placements.set(cell.key, { key: cell.key, height: code - WITH_CELL, cell })
    } else {
      const key = reader.key()
      tree.placements.set(key, { key, height: code, cell: code > 0 ? tree.placements.get(key)?.cell : undefined })
    }
  }
}
