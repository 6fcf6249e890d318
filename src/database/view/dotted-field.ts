import { warn } from '#platform'
import { quote } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { valueAt } from '../../entry/fold.js'
import { STATE, readStateRow } from '../../reads/layout.js'
import type { DatabaseView } from './database-view.js'

// To an index, 'actor.id' is one field with a dot in its name. Someone who meant a path would be proved "no rows", or a sum of 0.

const MAX_WARNINGS = 1000
const SAMPLED_ROWS = 20
const warned = new Set<string>()

/** Warns, once for each database and field, if the row lacks the field but has it as a path. */
export function warnIfNested({ id }: { id: string | undefined }, field: string, row: Cbor, named?: string): void {
  const path = field.split('.')
  if (warned.size === MAX_WARNINGS || warned.has(id + field) || valueAt(row, [field]) || !valueAt(row, path)) return
  warned.add(id + field)
  const keys = `[${path.map((key) => quote(key)).join(', ')}]`
  const problem = 'a field of that very name, so it leaves out rows that nest it'
  if (named === undefined) warn(`the plain index ${quote(field)} is on ${problem}; declare { name, on: [${keys}] }`)
  else warn(`in the index ${quote(named)}, ${quote(field)} is ${problem}; give the path ${keys}`)
}

/** For a lookup that has found nothing. */
export async function warnIfRowsNest(database: DatabaseView, store: string, field: string): Promise<void> {
  const [{ view }, path] = [database, database.storePath(store).child(STATE)]
  const root = await view.walk(() => view.findTree(path)?.root)
  for (const { key } of await view.cells(root, [EVERY_KEY], false, SAMPLED_ROWS)) {
    const row = await database.item(path, key)
    if (row) warnIfNested(database, field, readStateRow(row).value)
  }
}
