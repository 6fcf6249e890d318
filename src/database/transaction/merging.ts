import { sealEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { highestOf } from '../../entry/heights.js'
import type { SigningKey } from '../../entry/keys.js'
import { MAX_PARENTS } from '../../entry/limits.js'
import { SETTINGS } from '../../entry/names.js'
import type { Position } from '../../reads/layout.js'
import { strengthOf } from '../access/grant-rows.js'
import type { DatabaseView } from '../view/database-view.js'

/**
 * Where there are more tips than an entry may name: a chain of empty entries that merges them, and the parents that are
 * then left. So a transaction always descends from all that it has read.
 */
export async function narrowTips(
  database: DatabaseView,
  tips: Position[],
  root: string,
  key: SigningKey | undefined,
): Promise<{ merges: SealedEntry[]; parents: Position[] }> {
  if (tips.length <= MAX_PARENTS) return { merges: [], parents: tips }
  const merges: SealedEntry[] = []
  const rest = [...new Map([...(await anchorsOf(database, key)), ...tips].map((each) => [each.id, each])).values()]
  while (rest.length > MAX_PARENTS) {
    const merged = rest.splice(0, MAX_PARENTS)
    const parents = merged.map(({ id }) => id).sort()
    merges.push(sealEntry({ root, parents, height: highestOf(merged) + 1, metadata: undefined, subtrees: [] }, key))
    rest.unshift(merges.at(-1)!)
  }
  return { merges, parents: rest }
}

/** Each merge is judged on its own ancestors, so those must hold the signer's grant, and what keeps it alive. */
async function anchorsOf(database: DatabaseView, key: SigningKey | undefined): Promise<Position[]> {
  const authority = database.authority()
  const [strongest] = (await authority.holding(key?.publicKey, 'write')).sort((a, b) =>
    strengthOf(a) < strengthOf(b) ? -1 : 1,
  )
  if (!strongest) return []
  // Void tips come last: without the revocation that voids them, they would count in the first merge.
  const [counting, voided]: [Position[], Position[]] = [[], []]
  for (const tip of await database.ancestry.places(await database.tips(SETTINGS)))
    ((await database.isVoided(tip.id)) ? voided : counting).push(tip)
  return [await authority.makerOf(strongest), ...counting, ...voided]
}
