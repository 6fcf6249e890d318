import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, item, tree, verify } from 'merkle-grove'
import { text, u32 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'

const contents = { a: '123', b: '', c: '', d: '2', e: '13', f: '', g: '1234' }
const grove = await Grove.open()
for (const [name, keys] of Object.entries(contents)) {
  await grove.put([], name, tree())
  for (const key of keys) await grove.put([name], key, item(name + key))
}

/** Each page as the places of its rows, after checking that its proof gives the same. */
async function pagesOf(first) {
  const pages = []
  for (let query = first; query;) {
    const { proof, rootHash } = await grove.prove(query)
    const page = verify(proof, query, rootHash)
    assert.deepEqual(page, await grove.query(query))
    assert.ok(pages.push(page.rows.map(({ path, key }) => [...path, key].map(text).join(''))) < 50)
    query = page.next
  }
  return pages
}

test('trees without a match use up the limit, so a page can be empty and not the last', async () => {
  const pages = await pagesOf({ path: [], subquery: { keys: ['1'] }, limit: 2 })
  assert.deepEqual(pages, [['a1'], [], ['e1'], ['g1']])
})

test('next is absent when nothing can remain', async () => {
  assert.deepEqual(await pagesOf({ path: ['a'], keys: [{ lte: '2' }], limit: 2 }), [['a1', 'a2']])
  assert.deepEqual(await pagesOf({ path: ['a'], limit: 3 }), [['a1', 'a2', 'a3'], []])
})

test(
  'pages add up to the whole: each limit, both directions, empty trees, open bounds that are keys',
  longRun,
  async () => {
    const cases = [
      [[{}], [{}], 'a1 a2 a3 d2 e1 e3 g1 g2 g3 g4'],
      [[{ gt: 'a', lt: 'g' }], [{}], 'd2 e1 e3'],
      [[{}], [{ gt: '1', lt: '4' }], 'a2 a3 d2 e3 g2 g3'],
      [[{ lt: 'd' }, 'd', { gt: 'f' }], [{ lt: '2' }, { gte: '2', lt: '3' }], 'a1 a2 d2 g1 g2'],
    ]
    for (const [outer, inner, whole] of cases) {
      for (let limit = 1; limit <= 14; limit++) {
        for (const reverse of [false, true]) {
          const pages = await pagesOf({ path: [], keys: outer, reverse, subquery: { keys: inner, reverse }, limit })
          assert.equal((reverse ? pages.flat().reverse() : pages.flat()).join(' '), whole)
        }
      }
    }
  },
)

test('a blank branch makes the tree a row, and an empty list of keys matches nothing', async () => {
  assert.deepEqual(await pagesOf({ path: [], keys: ['a', 'b', 'd'], subquery: {}, when: [{ key: { lt: 'c' } }] }), [
    ['a', 'b', 'd2'],
  ])
  assert.deepEqual(await pagesOf({ path: [], keys: [] }), [[]])
})

test('an offset and a limit reach across long runs of rows', async () => {
  const long = await Grove.open()
  await long.batch(Array.from({ length: 2000 }, (_, i) => ({ type: 'put', path: [], key: u32(i), element: item('') })))
  for (const reverse of [false, true]) {
    const { rows } = await long.query({ path: [], reverse, offset: 700, limit: 1100 })
    const expected = Array.from({ length: 1100 }, (_, i) => u32(reverse ? 1299 - i : 700 + i))
    assert.deepEqual(
      rows.map(({ key }) => key),
      expected,
    )
  }
})
