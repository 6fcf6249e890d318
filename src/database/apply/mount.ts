import { type Bytes, showPlace, toPath } from '../../../proofs/bytes.js'
import { MAX_PATH_LENGTH } from '../../../proofs/limits.js'
import { GroveError } from '../../errors.js'
import { TreePath } from '../../grove/tree-path.js'
import type { Draft } from '../../grove/write/draft.js'
import { applyEdits } from '../../merk/avl.js'
import { PLAIN_TREE, PROVABLE_COUNT_TREE } from '../../merk/kinds.js'
import type { Cell } from '../../merk/node.js'
import { findCell } from '../../merk/search.js'
import { ENTRIES, LOG, STORES, TIPS } from '../../reads/layout.js'
import { IDENTITY } from '../bookkeeping/names.js'
import { DatabaseDraft } from '../view/database-draft.js'
import { emptyTrees } from './open-tree.js'

const DATABASE_TREES = { [ENTRIES]: PLAIN_TREE, [LOG]: PROVABLE_COUNT_TREE, [STORES]: PLAIN_TREE, [TIPS]: PLAIN_TREE }
/** stores/NAME/index/FIELD */
const DEPTH = 4

export function checkDatabasePath(path: readonly Bytes[]): TreePath {
  const keys = toPath(path, "a database's path")
  if (keys.length === 0) throw new GroveError('INVALID_ARGUMENT', "a database's path needs a key, such as ['notes']")
  if (keys.length + DEPTH <= MAX_PATH_LENGTH) return TreePath.of(keys)
  throw new GroveError('LIMIT_EXCEEDED', `a database's path may have ${MAX_PATH_LENGTH - DEPTH} keys`)
}

/** A database may take the place of nothing, or of an empty plain tree. */
function refuseOccupied(path: TreePath, { inner }: Cell): void {
  if (inner?.reserved)
    throw new GroveError('DATABASE_EXISTS', `there is a database at ${path.toString()} already; open it`)
  if (inner?.kind === PLAIN_TREE && !inner.root && !inner.flags) return
  throw new GroveError(
    'TREE_EXISTS',
    `${path.toString()} holds something else; delete that first, or choose another path`,
  )
}

/** Puts a database without entries at `path`, and reserves that. `checkFormer` may refuse what is there. */
export async function mount(
  draft: Draft,
  path: TreePath,
  id: string,
  checkFormer = refuseOccupied,
): Promise<DatabaseDraft> {
  const [parent, key] = [TreePath.of(path.keys.slice(0, -1)), path.keys.at(-1)!]
  await draft.change(() => {
    parent.keys.forEach((step, depth) => {
      if (!draft.findTree(TreePath.of(parent.keys.slice(0, depth + 1)))?.reserved) return
      throw new GroveError(
        'RESERVED_PATH',
        `${showPlace(parent.keys.slice(0, depth), step)} is a database, and they do not nest`,
      )
    })
    draft.replaceRoot(parent, (tree) => {
      const former = findCell(tree.root, key)
      if (former) checkFormer(path, former)
      const inner = {
        kind: PLAIN_TREE,
        flags: undefined,
        reserved: true,
        root: emptyTrees(draft, path, DATABASE_TREES),
      }
      return applyEdits(tree.root, [{ key, cell: draft.treeCell(parent, tree.kind, key, inner) }])
    })
  })
  const database = new DatabaseDraft(draft, path)
  database.bookkeeping.insert(IDENTITY, (database.id = id))
  await database.bookkeeping.flush()
  return database
}
