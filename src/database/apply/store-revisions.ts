import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { ID_BYTES, idFromBytes } from '../../entry/ids.js'
import type { Edit } from '../../merk/avl.js'
import { PLAIN_TREE } from '../../merk/kinds.js'
import { type Position, REVISIONS, positionKey, revisionPrefix } from '../../reads/layout.js'
import { positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree, UndoLog } from './open-tree.js'
import { rowsOfState } from './row-change.js'

// A store with history lists each value that each key has had, in the order in which they were applied. The revisions
// of a key lie side by side, so an ordinary proof of that range shows that none is left out.

const DELETED = new Uint8Array()

/** `row` is as in the state's tree, or undefined for a delete. */
export function revision(tree: OpenTree, key: Key, position: Position, row: Uint8Array | undefined): Edit {
  return tree.put(revisionPrefix(key) + positionKey(position), row?.subarray(ID_BYTES) ?? DELETED)
}

/** Each value that is there becomes its key's first revision. Undoing the declaration drops the whole tree. */
export async function beginRevisions(
  database: DatabaseDraft,
  store: { name: string; tree: OpenTree; state: OpenTree },
  declaration: Position,
  undo: UndoLog | undefined,
): Promise<OpenTree> {
  const tree = await store.tree.ensure(REVISIONS, undo, PLAIN_TREE, bytesOf(positionKey(declaration)))
  const writers = new Map<string, Position>()
  for await (const rows of rowsOfState(database, store.state)) {
    const edits: Edit[] = []
    for (const { key, after } of rows) {
      const id = idFromBytes(after!.row.subarray(0, ID_BYTES))
      if (!writers.has(id)) writers.set(id, positionIn(store.name, await database.entry(id)))
      edits.push(revision(tree, key, writers.get(id)!, after!.row))
    }
    await tree.edit(edits)
  }
  return tree
}
