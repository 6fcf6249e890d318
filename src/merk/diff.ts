import type { Key } from '../../proofs/bytes.js'
import { equalHashes } from '../../proofs/hashes.js'
import { Cell, type Node, type Tree, disposable } from './node.js'
import { hashOf, kvHashOf } from './page-reader.js'

/** A stored tree, and the way to wait for its pages. */
export interface DiffSide {
  root: Tree
  walk<T>(work: () => T): T | Promise<T>
}

/** What is left of a tree, the lowest keys last: whole subtrees, and the cells between them. */
class Remainder {
  readonly parts: (Node | Cell)[] = []

  constructor(private readonly side: DiffSide) {
    this.#push(side.root)
  }

  #push(tree: Tree): void {
    if (tree) this.parts.push(disposable(tree)!)
  }

  async open(): Promise<void> {
    const node = this.parts.pop() as Node
    const cell = await this.side.walk(() => node.cell)
    this.#push(node.right)
    this.parts.push(cell)
    this.#push(node.left)
  }
}

/** The keys whose elements differ, in order. Equal subtrees are passed over by their hashes, whatever the shapes are. */
export async function* differingCells(
  first: DiffSide,
  second: DiffSide,
): AsyncGenerator<{ key: Key; before: Cell | undefined; after: Cell | undefined }> {
  const [former, later] = [new Remainder(first), new Remainder(second)]
  const heightOf = (part: Node | Cell | undefined): number => (!part || part instanceof Cell ? 0 : part.height)
  for (;;) {
    const [a, b] = [former.parts.at(-1), later.parts.at(-1)]
    if (!a && !b) return
    if (heightOf(a) > 0 && heightOf(b) > 0 && equalHashes(hashOf(a as Node), hashOf(b as Node))) {
      former.parts.pop()
      later.parts.pop()
    } else if (heightOf(a) + heightOf(b) > 0) await (heightOf(a) >= heightOf(b) ? former : later).open()
    else {
      const key = !b || (a && a.key < b.key) ? a!.key : b.key
      const before = a?.key === key ? (former.parts.pop() as Cell) : undefined
      const after = b?.key === key ? (later.parts.pop() as Cell) : undefined
      if (!before || !after || !equalHashes(kvHashOf(before), kvHashOf(after))) yield { key, before, after }
    }
  }
}
