import { type Key, toKey } from '../../../proofs/bytes.js'
import type { PathQuery } from '../../../proofs/query.js'
import type { OwnBytes } from '../../../proofs/types.js'
import { nameOfContent } from '../../entry/content.js'
import { GroveError } from '../../errors.js'
import { type Enclosed, type Enclosures, enclose, queryOfKeys, wrapsPath } from '../../reads/enclosures.js'
import { STORES } from '../../reads/layout.js'
import { type Answer, commitmentsIn, keyIdsIn } from '../../reads/reveal.js'
import { ERASURES_PATH, MEMBERS_PATH, declarationKey, memberKey, readWrapKey } from '../../reads/secrets-layout.js'
import type { DatabaseView } from '../view/database-view.js'
import { readContents } from './contents.js'
import { isEncrypted, wrapsFor } from './members.js'
import { erasedAmong } from './reveal.js'

export interface Proving {
  state: DatabaseView
  present: DatabaseView
  /** The public key whose wraps go with the proof. */
  recipient: string | undefined
  maxBytes: number
  /** Of a query whose path starts at the database. */
  prove(query: PathQuery): Promise<Uint8Array>
}

/** Puts the proof of an answer into an envelope, if its rows need one: see reads/enclosures.ts. */
export async function withEnclosures(
  proof: Uint8Array,
  answer: Answer,
  store: string,
  proving: Proving,
): Promise<OwnBytes> {
  const { state, present, recipient, maxBytes } = proving
  const proveKeys = async (path: Key[], keys: Key[]): Promise<Enclosed | undefined> =>
    keys.length > 0 ? { keys, proof: await proving.prove(queryOfKeys(path, keys)) } : undefined
  const enclosures: Enclosures = { proof, contents: [] }
  const encrypted = await isEncrypted(state, store)

  if ((await state.view.element(state.path, STORES))?.flags) {
    const [members, wraps] = [new Set([declarationKey(store)]), [] as Key[]]
    if (encrypted && recipient) {
      members.add(memberKey(store, recipient))
      for (const id of keyIdsIn(answer)) wraps.push(...(await wrapsFor(state, store, recipient, id)).keys())
      for (const wrap of wraps) members.add(memberKey(store, readWrapKey(wrap).signer))
    }
    enclosures.members = await proveKeys(MEMBERS_PATH, [...members])
    enclosures.wraps = await proveKeys(wrapsPath(store), wraps)
  }
  if (!encrypted) {
    const contents = await readContents(present, commitmentsIn(answer).map(nameOfContent), 2 * maxBytes)
    enclosures.contents = [...contents.values()]
    enclosures.erasures = await proveKeys(
      ERASURES_PATH,
      Array.from(await erasedAmong(state, answer), (subject) => toKey(subject)),
    )
  }
  const enclosed = enclose(enclosures)
  if (enclosed.length <= maxBytes) return enclosed
  throw new GroveError('LIMIT_EXCEEDED', 'the answer is over the limit of its size; ask for less, with a limit')
}
