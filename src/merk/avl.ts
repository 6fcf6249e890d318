import type { Key } from '../../proofs/bytes.js'
import { type Cell, Node, type Tree, heightOf } from './node.js'

// GroveDB's AVL algorithm. The root hash depends on the shape, so each departure from the textbook here is GroveDB's.

/** Puts the cell, or without one deletes the key. */
export interface Edit {
  readonly key: Key
  readonly cell: Cell | undefined
}

export interface Watcher {
  /** An edit met the node of its key, or found that there is none. */
  met(edit: Edit, node: Tree): void
  /** A node is about to get another height. */
  resized?(node: Node): void
}

type Side = 'left' | 'right'

const opposite = (side: Side): Side => (side === 'left' ? 'right' : 'left')
const childOf = (node: Node, side: Side): Tree => (side === 'left' ? node.left : node.right)
const skewOf = (node: Node): number => heightOf(node.right) - heightOf(node.left)

/** The first of `edits[from..to)` whose key is not below `key`. */
export function lowerBound(edits: readonly { key: Key }[], key: Key, from: number, to: number): number {
  while (from < to) {
    const middle = (from + to) >> 1
    if (edits[middle]!.key < key) from = middle + 1
    else to = middle
  }
  return from
}

export function byKey(a: { key: Key }, b: { key: Key }): number {
  return a.key < b.key ? -1 : a.key > b.key ? 1 : 0
}

/** The tree after `edits`, which are sorted by key and name no key twice. The given tree is left as it was. */
export function applyEdits(tree: Tree, edits: readonly Edit[], watcher?: Watcher): Tree {
  return new Editor(edits, watcher).apply(tree, 0, edits.length)
}

class Editor {
  constructor(
    private readonly edits: readonly Edit[],
    private readonly watcher: Watcher | undefined,
  ) {}

  apply(tree: Tree, from: number, to: number): Tree {
    // A delete sends the edits below it, and then those above it, to the whole remainder. The latter wait here, since
    // recursion would go as deep as a run of deleted keys is long.
    let waiting: [number, number][] | undefined
    for (;;) {
      if (from < to) {
        const at = tree ? lowerBound(this.edits, tree.key, from, to) : (from + to) >> 1
        const hit = !tree || (at < to && this.edits[at]!.key === tree.key) ? this.edits[at] : undefined
        if (hit) this.watcher?.met(hit, tree)
        if (hit && !hit.cell) {
          tree &&= this.#unlink(tree)
          ;(waiting ??= []).push([at + 1, to])
          to = at
          continue
        }
        const left = this.apply(tree?.left, from, at)
        const right = this.apply(tree?.right, hit ? at + 1 : at, to)
        tree = this.#settle(this.#link(tree, hit?.cell ?? tree!.cell, left, right))
      }
      if (!waiting?.length) return tree
      ;[from, to] = waiting.pop()!
    }
  }

  #settle(node: Node): Node {
    const skew = skewOf(node)
    if (skew >= -1 && skew <= 1) return node
    const side = skew < 0 ? 'left' : 'right'
    const child = childOf(node, side)!
    // A balanced child takes the double rotation on the right, but not on the left.
    const double = side === 'left' ? skewOf(child) > 0 : skewOf(child) <= 0
    return this.#lift(double ? this.#withChild(node, side, this.#lift(child, opposite(side))) : node, side)
  }

  /** The child on `side` becomes the top. Settling both nodes repairs the large skews that a batch can cause. */
  #lift(node: Node, side: Side): Node {
    const child = childOf(node, side)!
    const lowered = this.#settle(this.#withChild(node, side, childOf(child, opposite(side))))
    return this.#settle(this.#withChild(child, opposite(side), lowered))
  }

  /** The subtree without its top node, whose neighbour from the taller side (the right, in a tie) takes its place. */
  #unlink(node: Node): Tree {
    const { left, right } = node
    if (!left || !right) return left ?? right
    const leftIsTaller = left.height > right.height
    const [heir, rest] = leftIsTaller ? this.#takeExtreme(left, 'right') : this.#takeExtreme(right, 'left')
    return this.#settle(this.#link(heir, heir.cell, leftIsTaller ? rest : left, leftIsTaller ? right : rest))
  }

  #takeExtreme(node: Node, side: Side): [extreme: Node, rest: Tree] {
    const child = childOf(node, side)
    if (!child) return [node, childOf(node, opposite(side))]
    const [extreme, rest] = this.#takeExtreme(child, side)
    return [extreme, this.#settle(this.#withChild(node, side, rest))]
  }

  #withChild(node: Node, side: Side, child: Tree): Node {
    return side === 'left'
      ? this.#link(node, node.cell, child, node.right)
      : this.#link(node, node.cell, node.left, child)
  }

  #link(former: Tree, cell: Cell, left: Tree, right: Tree): Node {
    const height = 1 + Math.max(heightOf(left), heightOf(right))
    if (former && former.height !== height) this.watcher?.resized?.(former)
    return new Node(height, cell, left, right)
  }
}
