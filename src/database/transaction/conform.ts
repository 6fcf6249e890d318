import { isArray, quote } from '../../../proofs/bytes.js'
import { isRecord } from '../../../proofs/options.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { MergeChange } from '../../entry/changes.js'
import { valueAt } from '../../entry/fold.js'
import { holdsCommitment } from '../../entry/opaque.js'
import { valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'

/**
 * Makes a merge store what a schema has made of it. `merged` is the row that it would leave, and `output` the schema's
 * version of that. An update leaves out the fields that the schema strips.
 */
export function conform(change: MergeChange, merged: Cbor, output: unknown, place: string[]): void {
  const inRow = change.path.slice(1)
  const made = inRow.reduce<unknown>(
    (at, key) => (isRecord(at) && Object.hasOwn(at, key) ? at[key as never] : undefined),
    output,
  )
  const stored = (given: Cbor, value: unknown): Cbor => (holdsCommitment(given) ? given : valueToCbor(value, place))
  const found = valueAt(merged, inRow)!.value
  if (change.type === 'update' && isRecord(made)) {
    const kept = Object.entries(made).filter(([field, value]) => change.value.has(field) && value !== undefined)
    change.value = new Map(kept.map(([field, value]) => [field, stored(change.value.get(field), value)]))
  } else if (change.type === 'append' && isArray(made) && made.length === (found as Cbor[]).length) {
    change.value = stored(change.value, made.at(-1))
  } else if (change.type !== 'increment' || made !== found) {
    const what = `${quote(change.path.join('.'))} of ${quote(place[0]!)}`
    throw new GroveError('INVALID_VALUE', `the schema would drop or change what this ${change.type} leaves at ${what}`)
  }
}
