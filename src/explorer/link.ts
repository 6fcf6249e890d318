// All that the page shows is named in its URL's fragment, so a link to it can be kept or passed on.

/** Which database is read, and what its answers are checked against. */
export interface Source {
  databaseId: string
  /** The public keys whose checkpoints are believed. */
  trust: readonly string[]
  /** In hex. It takes the place of `trust`. */
  rootHash?: string
}

/** `is` is a JSON array, of what was typed for each column of the index. */
const FILTER_FIELDS = ['index', 'is', 'from', 'to', 'order', 'skip'] as const
const PLACE_FIELDS = ['view', 'store', 'key', 'entry', 'after', 'before', ...FILTER_FIELDS, 'older'] as const

/** What is looked at. `after` and `before` are cursors, in the order that the view lists things. */
export type Place = Partial<Record<(typeof PLACE_FIELDS)[number], string>>

export function fragmentOf({ databaseId, trust, rootHash }: Source, place: Place): string {
  const fields = new URLSearchParams(databaseId ? { db: databaseId } : {})
  for (const key of trust) fields.append('trust', key)
  if (rootHash) fields.set('root', rootHash)
  for (const name of PLACE_FIELDS) if (place[name] !== undefined) fields.set(name, place[name])
  return `#${fields.toString().replaceAll('%3A', ':')}`
}

/** Nothing is checked here: the light client refuses what is wrong. */
export function parseFragment(fragment: string): { source: Source; place: Place } {
  const fields = new URLSearchParams(fragment.replace(/^#/, ''))
  const place: Place = {}
  for (const name of PLACE_FIELDS) if (fields.has(name)) place[name] = fields.get(name)!
  const rootHash = fields.get('root') || undefined
  return { source: { databaseId: fields.get('db') ?? '', trust: fields.getAll('trust'), rootHash }, place }
}
