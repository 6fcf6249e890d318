import { pauseIfBusy } from '../../src/platform/waiting.js'
import { bytesOf, compareKeys, firstWhere } from './keys.js'
import type { OpenTable } from './leveldb/tables.js'
import type { RowVersion } from './row-version.js'
import type { Layers } from './snapshot.js'

// LevelDB drops a deleted or overwritten row only when it happens to rewrite its table, which a grove that has gone
// quiet may never make it do. Sampling the tables finds such garbage whoever left it, without keeping count.

/** Less than this is not worth a compaction. */
const MIN_GARBAGE_BYTES = 8 * 2 ** 20
/** A compaction rewrites what is live too, so it is worth it only where about half is garbage. */
const MIN_GARBAGE_SHARE = 0.4
const SAMPLES = 256
/** Blocks are as large as their rows, so fewer are looked at where those are large. */
const MAX_SAMPLED_BYTES = 64 * 2 ** 20

/** Both keys are included. */
export interface KeyRange {
  low: Uint8Array
  high: Uint8Array
}

export const EVERY_ROW: KeyRange = { low: Buffer.alloc(0), high: Buffer.alloc(4096, 0xff) }

interface Sample {
  key: Uint8Array
  isGarbage: boolean
}

/** A part of a table's file. */
interface Stretch {
  table: OpenTable['table']
  offset: number
  bytes: number
}

function stretchesOf({ tables }: Layers, range: KeyRange): Stretch[] {
  return tables.all.flatMap(({ table, smallest, largest }) => {
    if (compareKeys(largest, range.low) < 0 || compareKeys(smallest, range.high) > 0) return []
    // A table that lies within the range need not be opened up.
    if (compareKeys(smallest, range.low) >= 0 && compareKeys(largest, range.high) <= 0)
      return { table, offset: 0, bytes: table.size }
    const { index } = table
    const place = (key: Uint8Array): { offset: number; size: number } =>
      index.place(Math.min(index.find(key), index.length - 1))
    const [first, last] = [place(range.low), place(range.high)]
    return { table, offset: first.offset, bytes: last.offset + last.size - first.offset }
  })
}

/** About how much of the tables a range takes. */
export function bytesWithin(layers: Layers, range: KeyRange): number {
  return stretchesOf(layers, range).reduce((sum, { bytes }) => sum + bytes, 0)
}

interface Row extends Omit<RowVersion, 'stored'> {
  size: number
  /** Undefined until it has been looked up. */
  isGarbage: boolean | undefined
}

function rowOf({ key, sequence, stored }: RowVersion): Row {
  return { key, sequence, size: key.length + (stored?.length ?? 0), isGarbage: stored ? undefined : true }
}

function draw<T>(choices: T[], weightOf: (choice: T) => number): T {
  let left = Math.random() * choices.reduce((sum, choice) => sum + weightOf(choice), 0)
  return choices.find((choice) => (left -= weightOf(choice)) <= 0) ?? choices[0]!
}

/** Rows in key order, each drawn with a chance in proportion to the bytes that it takes. */
async function sample(layers: Layers, range: KeyRange): Promise<Sample[]> {
  const stretches = stretchesOf(layers, range)
  const samples: Sample[] = []
  // A large row is drawn again and again, and is read only once.
  const blocks = new Map<string, Row[]>()
  for (
    let read = 0;
    stretches.length > 0 && samples.length < SAMPLES && read < MAX_SAMPLED_BYTES;
    await pauseIfBusy()
  ) {
    const { table, offset, bytes } = draw(stretches, ({ bytes }) => bytes)
    const at = offset + Math.random() * bytes
    const n = firstWhere(table.index.length, (place) => table.index.place(place).offset > at) - 1
    const name = `${n} ${table.file}`
    if (!blocks.has(name)) {
      const rows = table.versionsOfBlock(n).map(rowOf)
      blocks.set(name, rows)
      read += rows.reduce((sum, { size }) => sum + size, 0)
    }
    const row = draw(blocks.get(name)!, ({ size }) => size)
    const key = bytesOf(row.key)
    row.isGarbage ??=
      layers.memtables.some((memtable) => memtable.find(key, Infinity) !== undefined) ||
      layers.tables.find(key)?.sequence !== row.sequence
    samples.push({ key, isGarbage: row.isGarbage })
  }
  return samples.sort((a, b) => compareKeys(a.key, b.key))
}

/** The range in which garbage most outweighs live rows, if compacting it would free enough. */
export async function findGarbage(layers: Layers): Promise<KeyRange | undefined> {
  if (layers.tables.bytes < MIN_GARBAGE_BYTES) return undefined
  const samples = await sample(layers, EVERY_ROW)
  let best = { lead: 0, first: 0, last: 0 }
  let [lead, first] = [0, 0]
  for (const [last, { isGarbage }] of samples.entries()) {
    lead += isGarbage ? 1 - MIN_GARBAGE_SHARE : -MIN_GARBAGE_SHARE
    if (lead <= 0) [lead, first] = [0, last + 1]
    if (lead > best.lead) best = { lead, first, last }
  }
  if (best.lead === 0) return undefined
  // The garbage ends somewhere before the neighbours.
  const range = {
    low: samples[best.first - 1]?.key ?? EVERY_ROW.low,
    high: samples[best.last + 1]?.key ?? EVERY_ROW.high,
  }
  // Among so many samples some run looks bad by chance, so a second draw decides.
  const second = await sample(layers, range)
  const share = second.filter(({ isGarbage }) => isGarbage).length / second.length
  return share >= MIN_GARBAGE_SHARE && share * bytesWithin(layers, range) >= MIN_GARBAGE_BYTES ? range : undefined
}
