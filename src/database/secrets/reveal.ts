import { type Contents, nameOfContent } from '../../entry/content.js'
import type { SigningKey } from '../../entry/keys.js'
import { lazy } from '../../platform/lazy.js'
import { NO_ENTRY } from '../../reads/layout.js'
import {
  type Answer,
  commitmentsIn,
  decryptRow,
  fillInContents,
  keepReadable,
  keyIdsIn,
  noAccess,
} from '../../reads/reveal.js'
import type { DatabaseView } from '../view/database-view.js'
import { isErased, readContents } from './contents.js'
import { isEncrypted, isMember } from './members.js'

/** Who reads. Keys and contents come from the present, whichever state is read: new members read the past. */
export interface Viewer {
  present: DatabaseView
  key: SigningKey | undefined
  /** Of a transaction's own writes. */
  staged?: Contents
}

/** The ciphers are the largest part of all, and erasable values do without them. */
const loadKeys = lazy(() => import('./store-keys.js'))

export async function erasedAmong(state: DatabaseView, answer: Answer): Promise<Set<string>> {
  const subjects = [...new Set(commitmentsIn(answer).map(({ subject }) => subject))]
  const areErased = await Promise.all(subjects.map((subject) => isErased(state, subject)))
  return new Set(subjects.filter((_, i) => areErased[i]))
}

/** Changes an answer that was read from `state`. `rowKey` is that of all rows, if they name none. */
export async function reveal(
  answer: Answer,
  state: DatabaseView,
  { store, key: rowKey }: { store: string; key?: string },
  { present, key, staged = new Map() }: Viewer,
): Promise<void> {
  if (await isEncrypted(state, store)) {
    if (!key || !(await isMember(present, store, key.publicKey))) throw noAccess(store, key?.publicKey)
    const keys = await (await loadKeys()).openKeys(present, store, keyIdsIn(answer), key)
    // A transaction's own values are sealed only when it ends.
    return keepReadable(answer, (row) => row.entryId === NO_ENTRY || decryptRow(row, rowKey ?? row.key!, keys))
  }
  const names = commitmentsIn(answer).map(nameOfContent)
  if (names.length === 0) return
  const contents = await readContents(present, names)
  for (const name of names) if (staged.has(name)) contents.set(name, staged.get(name)!)
  fillInContents(answer, contents, await erasedAmong(state, answer))
}
