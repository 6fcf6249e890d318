import { keyOf } from '../../../proofs/bytes.js'
import { bytesOfHash } from '../../../proofs/hashes.js'
import { parseQuery } from '../../../proofs/query.js'
import { prove } from '../../grove/proof/prove.js'
import { hashOf } from '../../merk/page-reader.js'
import { TIPS } from '../../reads/layout.js'
import { KIND, type Name, named } from '../bookkeeping/names.js'
import type { DatabaseDraft } from '../view/database-draft.js'

// A root does not say which entries it is of. So before a write moves on from a root, it stores the proof of that root's
// tips: some 200 bytes, which name the state for a replay, and are the first half of any consistency proof from it.

/** A root is checked against what its row holds, so the name need only keep roots apart. */
const NAME_BYTES = 12
/** About 1,000 tips. Under a flood of more, each write would store all of them again. */
const MAX_HEIGHT_OF_TIPS = 11

export const TIPS_QUERY = /* @__PURE__ */ parseQuery({ path: [TIPS] })

export const shownRootRow = (root: Uint8Array): Name<Uint8Array> => named(KIND.shownRoot + keyOf(root, 0, NAME_BYTES))

/** Call it before the database's trees change. */
export async function recordShownRoot({ view, path, bookkeeping }: DatabaseDraft): Promise<void> {
  const [tree, tips] = await view.walk(() => [view.findTree(path)!, view.findTree(path.child(TIPS))])
  // A state that is not stored has had no reader.
  if (!tree.root?.page || (tips?.root?.height ?? 0) > MAX_HEIGHT_OF_TIPS) return
  const row = await bookkeeping.editBytes(shownRootRow(bytesOfHash(hashOf(tree.root))))
  row.set((await prove(view, TIPS_QUERY, path, tree)).proof)
}
