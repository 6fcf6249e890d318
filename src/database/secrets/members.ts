import type { Key } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import { SETTINGS } from '../../entry/names.js'
import type { TreePath } from '../../grove/tree-path.js'
import { type Cell, disposable } from '../../merk/node.js'
import {
  MEMBER,
  MEMBERS,
  WRAPS,
  declarationKey,
  memberKey,
  publicKeyAt,
  rawKey,
  readWrapKey,
} from '../../reads/secrets-layout.js'
import type { DatabaseView } from '../view/database-view.js'

/** Only a hostile member makes more wraps of one key for one recipient, and each costs milliseconds to try. */
const WRAPS_PER_SIGNER = 4

const membersOf = (database: DatabaseView): TreePath => database.storePath(SETTINGS).child(MEMBERS)
export const wrapsOf = (database: DatabaseView, store: string): TreePath => database.storePath(store).child(WRAPS)

export async function cellsUnder({ view }: DatabaseView, path: TreePath, prefix: Key): Promise<Cell[]> {
  const root = disposable(await view.walk(() => view.findTree(path)?.root))
  return view.cells(root, [{ ...EVERY_KEY, low: prefix, high: prefix.padEnd(255, '\xff') }], false, Infinity)
}

export async function isEncrypted(database: DatabaseView, store: string): Promise<boolean> {
  return (await database.item(membersOf(database), declarationKey(store))) !== undefined
}

/** Undefined for a key that has never been a member. */
export async function isMember(database: DatabaseView, store: string, publicKey: string): Promise<boolean | undefined> {
  const row = await database.item(membersOf(database), memberKey(store, publicKey))
  return row && row[0] === MEMBER
}

/** All who are or were members, and whether they are. */
export async function allMembers(database: DatabaseView, store: string): Promise<Map<string, boolean>> {
  const prefix = declarationKey(store)
  const keys = (await cellsUnder(database, membersOf(database), prefix)).filter(({ key }) => key !== prefix)
  const publicKeys = keys.map(({ key }) => publicKeyAt(key, 1))
  return new Map(
    await Promise.all(publicKeys.map(async (each) => [each, (await isMember(database, store, each))!] as const)),
  )
}

/** The wraps of a key for a recipient that count, by their keys in the tree. */
export async function wrapsFor(
  database: DatabaseView,
  store: string,
  recipient: string,
  keyId: Key,
): Promise<Map<Key, Uint8Array>> {
  const [path, wraps, left] = [wrapsOf(database, store), new Map<Key, Uint8Array>(), new Map<string, number>()]
  for (const { key } of await cellsUnder(database, path, rawKey(recipient) + keyId)) {
    const { signer } = readWrapKey(key)
    if (!left.has(signer))
      left.set(signer, (await isMember(database, store, signer)) === undefined ? 0 : WRAPS_PER_SIGNER)
    if (left.get(signer) === 0) continue
    left.set(signer, left.get(signer)! - 1)
    wraps.set(key, (await database.item(path, key))!)
  }
  return wraps
}
