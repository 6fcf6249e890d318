import type { Change, EntryRow } from '../../client/index.js'
import { isSystemStore } from '../../entry/names.js'
import { type Stamp, stampOf } from './stamp.js'
import { counted, showName } from './text.js'

/** An entry with more changes of one kind in a store has them counted, not named. */
const NAMED_CHANGES = 3

export interface EntrySummary extends Stamp {
  id: string
  height: number
  parents: string[]
  signer: string | undefined
  voided: boolean
  stores: { name: string; height: number; parents: string[]; changes: number; summary: string }[]
}

export const shortKey = (publicKey: string): string => publicKey.slice(0, 'ed25519:'.length + 8)

function targetOf(change: Change): string {
  switch (change.type) {
    case 'grant':
      return `${change.permission} to ${shortKey(change.publicKey)}`
    case 'revoke':
      return shortKey(change.publicKey)
    case 'index':
      return showName(change.field)
    case 'namedIndex':
      return showName(change.definition.name)
    case 'dropIndex':
      return showName(change.name)
    case 'history':
      return 'from now on'
    case 'encrypt':
      return showName(change.store)
    case 'share':
    case 'unshare':
      return `${showName(change.store)} with ${shortKey(change.publicKey)}`
    case 'wrap':
      return `for ${shortKey(change.publicKey)}`
    case 'erase':
      return showName(change.subject)
    default:
      return change.path.map(showName).join('.')
  }
}

function describeChanges(changes: Change[]): string {
  const types = [...new Set(changes.map(({ type }) => type))]
  const phrases = types.map((type) => {
    const alike = changes.filter((change) => change.type === type)
    const noun = type === 'index' ? 'column' : /index/i.test(type) ? 'name' : 'key'
    return `${type} ${alike.length > NAMED_CHANGES ? counted(alike.length, noun) : alike.map(targetOf).join(' ')}`
  })
  return phrases.join(', ')
}

export function summarize({ id, entry, voided }: EntryRow): EntrySummary {
  const stores = entry.subtrees.map((name) => {
    const changes = entry.changes(name)
    const place = { height: entry.subtreeHeight(name), parents: entry.subtreeParents(name) }
    return { name, ...place, changes: changes.length, summary: describeChanges(changes) }
  })
  return { id, height: entry.height, parents: entry.parents, signer: entry.signer, ...stampOf(entry), voided, stores }
}

export function describeEntry({ parents, voided, stores }: EntrySummary): string {
  if (parents.length === 0) return 'create the database'
  // A store's record in `_index` comes with its first write, and is no news beside that.
  const hasOwn = stores.some(({ name }) => !isSystemStore(name))
  const shown = stores.filter(({ name }) => name !== '_index' || !hasOwn)
  const text = shown.map(({ name, summary }) => `${showName(name)}: ${summary}`).join('; ') || 'no changes'
  return voided ? `(void) ${text}` : text
}
