import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { SortedRows } from '../../../dist/src/cli/import/sorted-rows.js'
import { scaled } from '../../support/effort.js'

/** The ends of each length in UTF-8, and both sides of the surrogates, where UTF-16 has another order. */
const POINTS = [1, 0x20, 0x30, 0x7f, 0x80, 0x7ff, 0x800, 0xd7ff, 0xe000, 0xfeff, 0xffff, 0x10000, 0x10001, 0x10ffff]
const text = fc.array(fc.constantFrom(...POINTS), { maxLength: 3 }).map((points) => String.fromCodePoint(...points))

async function flat(runs) {
  const rows = []
  for await (const run of runs) rows.push(...run)
  return rows
}

/** It goes to disk after the row of that number, if there is one. */
async function sort(rows, spillAfter) {
  const directory = mkdtempSync(join(tmpdir(), 'grove-sort-'))
  const sorted = new SortedRows(directory)
  try {
    for (const { key, number, line, packed } of rows)
      if (sorted.add(key, line, packed) || number === spillAfter) await sorted.spill()
    await sorted.end()
    const [first, last] = [await flat(sorted.distinct('first')), await flat(sorted.distinct('last'))]
    return { all: await flat(sorted.all()), first, last, repeats: await sorted.repeats() }
  } finally {
    await sorted.close()
    rmSync(directory, { recursive: true })
  }
}

test('an import sorts by the bytes of UTF-8, in memory as on disk, wherever it goes from one to the other', async () => {
  const pairs = fc.array(fc.tuple(text, text), { minLength: 1, maxLength: 2500, size: 'max' })
  const property = fc.asyncProperty(pairs, fc.nat(), async (given, at) => {
    const rows = given.map(([key, packed], i) => ({ key, number: i + 1, line: 2 * i, packed }))
    const inMemory = await sort(rows)
    assert.deepEqual(
      inMemory.all,
      rows.toSorted((a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key))),
    )
    assert.deepEqual(await sort(rows, 1 + (at % rows.length)), inMemory)
  })
  await fc.assert(property, { seed: 20, numRuns: scaled(1, 15) })
})
