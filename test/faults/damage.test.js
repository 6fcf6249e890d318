import assert from 'node:assert/strict'
import { test } from 'node:test'
import {
  Database,
  Grove,
  GroveError,
  countSumTree,
  item,
  itemWithSumItem,
  memoryStorage,
  reference,
  verify,
} from 'merkle-grove'
import { pathPrefix } from '../../dist/storage/prefix.js'
import { hex, text, utf8 } from '../support/bytes.js'
import { longRun, scaled } from '../support/effort.js'
import { allRows, keptOpen, storageWith } from '../support/storages.js'
import { step } from './workload.js'

const columnOf = ([key]) => String.fromCharCode(key[0])
const isUnder = ([key], ...path) => hex(key.subarray(1, 33)) === hex(pathPrefix(path.map(utf8)))

async function rowsOf(fill) {
  const storage = await memoryStorage()
  const grove = await Grove.open(keptOpen(storage))
  await fill(grove)
  const root = await grove.rootHash()
  const unclosed = await allRows(storage)
  await grove.close()
  return { root, unclosed, rows: await allRows(storage) }
}

const storageOf = (rows, [key], value) => storageWith(rows, [[key, value]])

const flipped = (value, bit) => value.map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))

/** The row gone, and with a bit flipped in every `stride`th byte. */
function* damagesOf([, value], stride) {
  yield undefined
  for (let at = value.length % stride; at < value.length; at += stride)
    yield flipped(new Uint8Array(value), 8 * at + (at % 8))
}

const onlyGroveErrors = (error) => assert.ok(error instanceof GroveError, error.stack)

const small = await rowsOf(async (grove) => {
  await grove.put([], 't', countSumTree({ flags: 'f' }))
  await grove.put([], 'target', item('aimed at'))
  await grove.batch(
    Array.from({ length: 18 }, (_, n) => ({
      type: 'put',
      path: ['t'],
      key: `k${n}`,
      element: itemWithSumItem('v', n),
    })),
  )
  await grove.put(['t'], 'ref', reference(['target']))
})
const queries = [
  { path: [], subquery: {} },
  { path: ['t'], keys: ['k7'] },
  { path: ['t'], keys: ['k70', { gt: 'k8' }], reverse: true },
]

test('check finds any flipped bit or missing row, and no proof verifies to wrong rows', longRun, async () => {
  const intact = await Grove.open(await storageOf(small.rows, small.rows[0], small.rows[0][1]))
  const truth = await Promise.all(queries.map((query) => intact.query(query)))
  for (const row of small.rows) {
    for (const damaged of damagesOf(row, scaled(13, 1))) {
      const grove = await Grove.open(await storageOf(small.rows, row, damaged)).catch(onlyGroveErrors)
      if (!grove) {
        assert.equal(columnOf(row), 'h', 'only the head row keeps a closed grove from opening')
        continue
      }
      const { ok, problems } = await grove.check()
      assert.equal(ok, false, `${hex(row[0])} as ${damaged && hex(damaged)}`)
      if (columnOf(row) === 'v') {
        const place = [isUnder(row, 't') ? 't' : '', text(row[0].subarray(33))]
        assert.ok(
          problems.some(({ path, key }) => key && `${[path.map(text), text(key)]}` === `${place}`),
          `${place} is named`,
        )
      }
      for (const [i, query] of queries.entries()) {
        const verified = await grove
          .prove(query)
          .then(({ proof }) => verify(proof, query, small.root))
          .catch(onlyGroveErrors)
        if (verified) assert.deepEqual(verified, truth[i])
        await grove.query(query).catch(onlyGroveErrors)
      }
    }
  }
})

test('a damaged journal is refused, not replayed', async () => {
  const records = small.unclosed.filter((row) => columnOf(row) === 'j')
  assert.equal(records.length, 4)
  for (const row of records) {
    for (const damaged of damagesOf(row, 29)) {
      await assert.rejects(Grove.open(await storageOf(small.unclosed, row, damaged)), {
        code: 'CORRUPT',
        message: /journal/,
      })
    }
  }
})

test('check names rows that nothing accounts for', async () => {
  const [value, page] = ['v', 'p'].map((column) =>
    small.rows.find((row) => columnOf(row) === column && isUnder(row, 't')),
  )
  for (const [key, stored, message] of [
    [Buffer.concat([value[0], utf8('x')]), value[1], /"k0x" at \["t"\]: it has a value, but no node/],
    [flipped(new Uint8Array(page[0]), 8 * 35), page[1], /linked from nowhere/],
    [flipped(new Uint8Array(value[0]), 8), value[1], /belongs to no tree/],
    [utf8('p'), page[1], /belongs to no tree/],
  ]) {
    const grove = await Grove.open(await storageOf(small.rows, [key], stored))
    assert.match((await grove.check()).problems.map((problem) => problem.message).join(), message)
  }
})

test('a database with any row damaged is rebuilt to the same root, unless the row was an entry', longRun, async () => {
  const { rows, root } = await rowsOf(async (grove) => {
    for (let n = 1; n < 12; n++) if (n < 3 || n % 6 > 1) await step(grove, n, 4)
  })
  // The top tree is not the database's to mend.
  const own = rows.filter((row) => columnOf(row) !== 'h' && !isUnder(row))
  assert.ok(own.length > 100)
  for (const [i, row] of own.entries()) {
    if (i % scaled(7, 1)) continue
    const damaged = i % 2 ? undefined : flipped(new Uint8Array(row[1]), 8 * (row[1].length >> 1))
    const grove = await Grove.open(await storageOf(rows, row, damaged))
    assert.equal((await grove.check()).ok, false, hex(row[0]))
    const rebuilding = Database.rebuild(grove, ['db'])
    if (columnOf(row) === 'v' && isUnder(row, 'db', 'entries')) {
      await assert.rejects(rebuilding, { code: 'CORRUPT', message: new RegExp(hex(row[0].subarray(33))) })
      continue
    }
    await rebuilding
    assert.deepEqual([await grove.rootHash(), await grove.check()], [root, { ok: true, problems: [] }], hex(row[0]))
  }
})
