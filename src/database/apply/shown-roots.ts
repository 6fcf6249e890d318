import { keyOf } from '../../../proofs/bytes.js'
import { Writer } from '../../../proofs/codec.js'
import { HASH_BYTES, bytesOfHash } from '../../../proofs/hashes.js'
import { parseQuery } from '../../../proofs/query.js'
import { prove } from '../../grove/proof/prove.js'
import { hashOf, kvHashOf } from '../../merk/page-reader.js'
import { findCell } from '../../merk/search.js'
import { TIPS } from '../../reads/layout.js'
import { KIND, type Name, named } from '../bookkeeping/names.js'
import type { DatabaseDraft } from '../view/database-draft.js'

// A root does not say which entries it is of. So before a write moves on from a root, it stores the proof of that root's
// tips, which names the state for a replay, and is the first half of any consistency proof from it. Where there is one
// tip, it stores only the three hashes of that proof which cannot be derived: see past/shown-tips.ts.

/** A root is checked against what its row holds, so the name need only keep roots apart. */
const NAME_BYTES = 12
/** About 1,000 tips. Under a flood of more, each write would store all of them again. */
const MAX_HEIGHT_OF_TIPS = 11

const TIPS_QUERY = /* @__PURE__ */ parseQuery({ path: [TIPS] })
const writer = /* @__PURE__ */ new Writer(128)

/** No proof of tips is as short. */
export const SHORT_FORM_BYTES = 3 * HASH_BYTES

export const shownRootRow = (root: Uint8Array): Name<Uint8Array> => named(KIND.shownRoot + keyOf(root, 0, NAME_BYTES))

/** Call it before the database's trees change. */
export async function recordShownRoot({ view, path, bookkeeping }: DatabaseDraft): Promise<void> {
  const { tree, tips, soleTip } = await view.walk(() => {
    const found = view.findTree(path)!
    const ofTips = findCell(found.root, TIPS)?.inner?.root
    return { tree: found, tips: ofTips, soleTip: ofTips?.height === 1 ? ofTips.key : undefined }
  })
  const { root } = tree
  // A state that is not stored has had no reader.
  if (!root?.page || (tips?.height ?? 0) > MAX_HEIGHT_OF_TIPS) return
  const row = await bookkeeping.editBytes(shownRootRow(bytesOfHash(hashOf(root))))
  if (soleTip === undefined) row.set((await prove(view, TIPS_QUERY, path, tree)).proof)
  else row.set(writer.clear().hash(hashOf(root.left)).hash(kvHashOf(root.cell)).text(soleTip).view())
}
