import type { Key } from '../../proofs/bytes.js'
import type { Extent } from './extent.js'
import type { TreeKind } from './kinds.js'

// Trees are immutable: a change makes new nodes on the way to the root, and shares the rest. A node is its place in a
// tree, and its cell is what it holds, so a rotation makes new nodes around the same cells. Either is new, or is stored
// and then points into the bytes of its `page`.

/** A subtree; undefined is the empty one. */
export type Tree = Node | undefined

/** What a node holds: a key, and as much of its element as hashes and totals need. It never changes. */
export class Cell {
  /** The element's bytes, until they are stored. A stored item's are only in its value row. */
  value: Uint8Array | undefined = undefined
  /** For a reference that is not stored yet: the value hash of its target. */
  targetHash: Uint8Array | undefined = undefined
  /** Set when the element is a tree. */
  inner: InnerTree | undefined = undefined
  /** For a stored cell: its bytes, which are copied and not rebuilt, and the height that its node had. */
  page: Extent | undefined = undefined
  at = 0
  end = 0
  storedHeight = 0
  /**
   * Where `hashTree` puts the key-value hash and the value hash. A stored cell that it meets gets the first too, which
   * tells `findUnused` that the cell is still in use.
   */
  kvAddress = -1
  valueAddress = -1

  constructor(
    readonly key: Key,
    readonly tag: number,
    /** What the element adds to the totals of the tree that it is in. */
    readonly count: number,
    readonly sum: bigint,
  ) {}
}

export interface InnerTree {
  readonly kind: TreeKind
  readonly flags: Uint8Array | undefined
  /** Only a database writes in it. This is not hashed. */
  readonly reserved: boolean
  readonly root: Tree
}

/** The bytes that stored nodes lie in. */
export interface NodePage extends Extent {
  /** Fills in a node's parts. Answers false, and asks for another page, if that has to be waited for. */
  read(node: Node): boolean
  /** The node whose record is `[at..end)`. Its parts are not read yet. */
  nodeAt(at: number, end: number): Tree
}

/** Thrown by a walk that reaches a page which must be waited for. Walks are pure, so the caller loads it and retries. */
export const NOT_LOADED = new Error('a page is not loaded yet')

/** A node of an immutable AVL tree. A stored one reads its cell and its children when they are first asked for. */
export class Node {
  /** Totals of the subtree. For a new node `addUp` sets them. */
  count = 0
  isAddedUp = false
  sum = 0n
  /** For a stored node: where its record lies. */
  page: NodePage | undefined = undefined
  at = 0
  end = 0
  /** Where `hashTree` puts the node's hash. A stored node that it meets gets one too, and so counts as in use. */
  hashAddress = -1

  constructor(
    readonly height: number,
    private content: Cell | undefined,
    private lower: Tree,
    private higher: Tree,
  ) {}

  get cell(): Cell {
    return this.content ?? this.#open()
  }

  get key(): Key {
    return (this.content ?? this.#open()).key
  }

  get left(): Tree {
    if (this.content === undefined) this.#open()
    return this.lower
  }

  get right(): Tree {
    if (this.content === undefined) this.#open()
    return this.higher
  }

  get isOpen(): boolean {
    return this.content !== undefined
  }

  /** Opens the node if that needs no waiting. */
  tryOpen(): boolean {
    return this.content !== undefined || this.page!.read(this)
  }

  fill(cell: Cell, left: Tree, right: Tree): void {
    this.content = cell
    this.lower = left
    this.higher = right
  }

  #open(): Cell {
    if (!this.page!.read(this)) throw NOT_LOADED
    return this.content!
  }
}

export function heightOf(tree: Tree): number {
  return tree === undefined ? 0 : tree.height
}

/**
 * An unopened copy of a stored tree's top node, for a long read. An open node keeps its children, so reading through
 * `tree` itself would keep in memory every node that was passed.
 */
export function disposable(tree: Tree): Tree {
  return tree?.page?.nodeAt(tree.at, tree.end) ?? tree
}
