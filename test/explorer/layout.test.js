import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { layOut } from '../../dist/src/explorer/dag-columns.js'
import { descentsOf, entryCountOf } from '../../dist/src/explorer/proof-path.js'
import { plainLabel } from '../../dist/src/explorer/text.js'
import { createDatabase, fill } from './setup.js'

test('each parent has an edge, and no edge meets an entry or an edge to another parent', () => {
  const steps = fc.array(fc.uniqueArray(fc.integer({ min: 1, max: 8 }), { maxLength: 4 }), {
    maxLength: 25,
    size: 'max',
  })
  const property = fc.property(steps, (page) => {
    const entries = page.map((down, row) => ({ id: `${row}`, parents: down.map((step) => `${row + step}`) }))
    const { columns, edges } = layOut(entries)
    const end = page.length
    const wanted = new Set(page.flatMap((down, row) => down.map((step) => `${row}-${Math.min(row + step, end)}`)))
    assert.deepEqual(edges.map(({ from, to = end }) => `${from}-${to}`).sort(), [...wanted].sort())
    for (const { from, to = end, column } of edges) {
      assert.ok(!columns.slice(from + 1, to).includes(column))
      const sharing = edges.filter((other) => other.column === column && other.from < to && from < (other.to ?? end))
      assert.ok(sharing.every((other) => (other.to ?? end) === to))
    }
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('a chain takes one column, and so does a merge of a thousand entries on other pages', () => {
  const parents = Array.from({ length: 1000 }, (_, i) => `old ${i}`)
  const { columns, edges } = layOut([
    { id: 'b', parents: ['a'] },
    { id: 'a', parents },
  ])
  assert.deepEqual([...columns, ...edges.map(({ column }) => column)], [0, 0, 0, 0])
})

test('a proof is followed from the root to each key, or to the neighbours of an absent one', async (t) => {
  const { db } = await createDatabase(t)
  const all = Array.from({ length: 81 }, (_, i) => `${100 + i}`)
  const present = all.filter((_, i) => i % 2)
  await fill(
    db,
    's',
    present.map((key) => [key, 0]),
  )
  for (const [i, key] of all.entries()) {
    const { proof, rootHash } = await db.prove({ kind: 'values', store: 's', keys: [key] })
    const descents = descentsOf(proof, ['stores', 's', 'state', key])
    assert.deepEqual(descents[0].nodes[0].hash, rootHash)
    assert.deepEqual(
      descents.map(({ found }) => found),
      [true, true, true, present.includes(key)],
    )
    const { nodes, found, lower, upper } = descents[3]
    nodes.slice(1).forEach((node, depth) => assert.ok([nodes[depth].left, nodes[depth].right].includes(node)))
    const shown = nodes.flatMap(({ node }) => node.key ?? []).sort()
    assert.deepEqual(shown, found ? [key] : [all[i - 1], all[i + 1]].filter(Boolean))
    if (!found) assert.deepEqual([lower, upper], [all[i - 1], all[i + 1]])
  }
  assert.equal(entryCountOf((await db.prove({ kind: 'history', limit: 1 })).proof), 3)
})

test('characters that cannot be seen are named, except where a script or an emoji needs them', () => {
  for (const code of [
    '0000',
    '001B',
    '0085',
    '00AD',
    '061C',
    '200B',
    '200D',
    '202E',
    '2028',
    '2066',
    '3164',
    'FEFF',
    'E0041',
  ])
    assert.equal(plainLabel(`a${String.fromCodePoint(parseInt(code, 16))}b`, 99), `a‹U+${code}›b`)
  for (const text of ['👨\u200d👩\u200d👧', '❤\ufe0f\u200d🔥', 'می\u200cروم', 'é א'])
    assert.equal(plainLabel(text, 99), text)
  assert.equal(plainLabel('😀😀😀', 4), '😀…')
})
