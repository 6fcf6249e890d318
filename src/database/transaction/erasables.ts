import { equalBytes, quote } from '../../../proofs/bytes.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { encodeCbor } from '../../entry/cbor-writer.js'
import type { ValueChange } from '../../entry/changes.js'
import { commitTo, nameOfContent, valueOfContent } from '../../entry/content.js'
import { valueAt } from '../../entry/fold.js'
import { Commitment, holdsCommitment } from '../../entry/opaque.js'
import { GroveError } from '../../errors.js'
import { readContents } from '../secrets/contents.js'
import type { Staging } from './staging.js'

// An erasable value reads as a plain one, so a program easily treats it as one. These two rules catch that.

/** Refuses a path into an erasable value, and keeps erasable what is only written back to where it was read. */
export async function guardErasables(staging: Staging, store: string, change: ValueChange): Promise<void> {
  const [key, ...inRow] = change.path
  const row = (await staging.valueOf(store, key!))?.value
  if (!holdsCommitment(row)) return
  if (inRow.some((_, depth) => valueAt(row, inRow.slice(0, depth))?.value instanceof Commitment)) {
    const place = `${quote(change.path.join('.'))} of ${quote(store)}`
    throw new GroveError('INVALID_ARGUMENT', `${place} lies inside an erasable value, which is only written whole`)
  }
  if (change.type === 'set' || change.type === 'update')
    change.value = await keptErasable(staging, valueAt(row, inRow)?.value, change.value)
}

async function keptErasable(staging: Staging, former: Cbor, given: Cbor): Promise<Cbor> {
  if (former instanceof Commitment) {
    const name = nameOfContent(former)
    const content = staging.contents.get(name) ?? (await readContents(staging.database, [name])).get(name)
    const isSame = content && equalBytes(encodeCbor(valueOfContent(content)), encodeCbor(given))
    return isSame ? commitTo(former.subject, given, staging.contents) : given
  }
  if (former instanceof Map && given instanceof Map) {
    for (const [field, value] of given) given.set(field, await keptErasable(staging, former.get(field), value))
  } else if (Array.isArray(former) && Array.isArray(given)) {
    for (const [i, value] of given.slice(0, former.length).entries())
      given[i] = await keptErasable(staging, former[i], value)
  }
  return given
}
