import { type Key, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import { EVERYONE } from '../../entry/grants.js'
import { SETTINGS } from '../../entry/names.js'
import { disposable } from '../../merk/node.js'
import {
  ERASURES,
  FORMER,
  HAS_MEMBERS,
  MEMBER,
  MEMBERS,
  WRAPS,
  declarationKey,
  memberKey,
  rawKey,
  wrapKey,
} from '../../reads/secrets-layout.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree, UndoLog } from './open-tree.js'

const NOTHING = new Uint8Array()

/**
 * Applies what a payload says of encryption and erasure, to the trees of reads/secrets-layout.ts. A void entry declares,
 * shares and erases nothing. But it has still handed out its wraps, and its members may have made keys that are in use.
 */
export async function applySecrets(
  database: DatabaseDraft,
  store: OpenTree,
  changes: Change<Cbor>[],
  { signer, isVoid }: { signer: string | undefined; isVoid: boolean },
  undo: UndoLog | undefined,
): Promise<void> {
  const [members, erasures, wraps] = [0, 1, 2].map(() => new Map<Key, Uint8Array>()) as [Rows, Rows, Rows]
  const stored = await store.find(MEMBERS)
  const isListed = async (key: Key): Promise<boolean> =>
    members.has(key) || (!!stored && (await stored.heightOf(key)) > 0)
  let listed: Key[] | undefined

  for (const change of changes) {
    if (change.type === 'wrap' && signer)
      wraps.set(wrapKey(change.publicKey, change.keyId, signer, change.wrapped), change.wrapped)
    if (change.type === 'share') {
      const key = memberKey(change.store, change.publicKey)
      if (!isVoid || !(await isListed(key))) members.set(key, Uint8Array.of(isVoid ? FORMER : MEMBER))
    }
    if (isVoid) continue
    if (change.type === 'erase') erasures.set(toKey(change.subject), NOTHING)
    if (change.type === 'encrypt') members.set(declarationKey(change.store), NOTHING)
    const ended = change.type === 'unshare' ? [memberKey(change.store, change.publicKey)] : []
    if (change.type === 'revoke' && change.publicKey !== EVERYONE) {
      listed ??= (await database.view.cells(disposable(stored?.root), [EVERY_KEY], false, Infinity)).map(
        ({ key }) => key,
      )
      const raw = rawKey(change.publicKey)
      for (const key of [...listed, ...members.keys()]) if (key.slice(raw.length) === raw) ended.push(key)
    }
    for (const key of ended) if (await isListed(key)) members.set(key, Uint8Array.of(FORMER))
  }

  for (const [name, rows] of [
    [ERASURES, erasures],
    [MEMBERS, members],
    [WRAPS, wraps],
  ] as const) {
    const tree = rows.size > 0 ? await store.ensure(name, undo) : undefined
    await tree?.edit(
      Array.from(rows, ([key, value]) => tree.put(key, value)),
      undo,
    )
  }
}

type Rows = Map<Key, Uint8Array>

/** After `_settings` has changed. */
export async function flagStores(stores: OpenTree): Promise<void> {
  stores.flags = (await stores.findBelow([SETTINGS, MEMBERS])) && HAS_MEMBERS
}
