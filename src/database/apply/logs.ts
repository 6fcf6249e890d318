import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { andThen } from '../../platform/waiting.js'
import { type Position, heightKey, idKey } from '../../reads/layout.js'
import { type FreshName, KIND, freshlyNamed, logKey } from '../bookkeeping/names.js'
import type { OpenTree, UndoLog } from './open-tree.js'
import { SOLE_TIP } from './undo.js'

export const undoRow = (logName: string, keyInLog: Key): FreshName<Uint8Array> =>
  freshlyNamed(KIND.undo + logKey(logName) + keyInLog)

/** The trees that the main log has, and each store's. */
export interface LogTrees {
  log: OpenTree
  tips: OpenTree
}

/** Answers with the entry's key in the log. */
export function addToLog(
  { log, tips }: LogTrees,
  position: Position,
  value: Uint8Array,
  parents: string[],
  undo: UndoLog | undefined,
): Key | Promise<Key> {
  const [height, id] = [heightKey(position.height), idKey(position.id)]
  const replaceTips = (soleTip: Key | undefined): unknown => {
    const edits = [...parents.map((parent) => ({ key: idKey(parent), cell: undefined })), tips.put(id, bytesOf(height))]
    const isSole = parents.length === 1 && edits[0]!.key === soleTip
    if (isSole) undo?.trees.push(SOLE_TIP)
    return tips.edit(edits, isSole ? undefined : undo)
  }
  const added = andThen(log.insert(log.put(height + id, value), undo), () => andThen(tips.soleKey(), replaceTips))
  return andThen(added, () => height + id)
}
