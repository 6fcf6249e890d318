// What every backend must do. `open` answers with a new, empty storage.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import fc from 'fast-check'
import { Grove, GroveError, item, sumItem, sumTree, tree, verify } from 'merkle-grove'
import { scanRows } from '../../dist/storage/storage.js'
import { fromHex, hex, text, u32, utf8 } from '../support/bytes.js'
import { longRun, scaled } from '../support/effort.js'
import { allRows } from '../support/storages.js'

const MiB = 2 ** 20

export const write = (storage, rows, options) =>
  storage.write(
    Object.entries(rows).map(([key, value]) => [utf8(key), value === undefined ? undefined : utf8(value)]),
    { sync: false, ...options },
  )

export const contents = async (storage) =>
  Object.fromEntries((await allRows(storage)).map(([key, value]) => [text(key), text(value)]))

export const read = async (snapshot, ...keys) =>
  (await snapshot.getMany(keys.map(utf8))).map((value) => value && text(value))

export const failsWith = (code, message = /./) => ({ name: 'GroveError', code, message })

const expecting = (key, value) => ({ expect: [utf8(key), value === undefined ? undefined : utf8(value)] })

async function history(grove) {
  const roots = []
  const writes = [
    () => grove.put([], 'people', tree()),
    () => grove.put([], 'sums', sumTree()),
    () =>
      grove.batch(
        [...Array(700).keys()].map((n) => ({ type: 'put', path: ['people'], key: u32(n), element: item(`${n}`) })),
      ),
    () => grove.put(['sums'], 'a', sumItem(-5n)),
    () => grove.batch([...Array(200).keys()].map((n) => ({ type: 'delete', path: ['people'], key: u32(n * 3) }))),
    () => grove.transaction(async (tx) => tx.put(['sums'], 'b', await tx.get(['people'], u32(1)))),
  ]
  for (const step of writes) roots.push(await step().then(async () => hex(await grove.rootHash())))
  return roots
}

export function storageSuite(open, { inMemory = false } = {}) {
  const itWith = (options) => (name, body) =>
    test(name, options, async () => {
      const storage = await open()
      try {
        await body(storage)
      } finally {
        await storage.close()
      }
    })
  const [it, itAtLength] = [itWith({}), itWith(longRun)]

  it('starts empty, and takes empty calls', async (storage) => {
    await storage.write([], { sync: true })
    const snapshot = await storage.snapshot()
    assert.deepEqual(await snapshot.getMany([]), [])
    assert.deepEqual(await read(snapshot, 'a'), [undefined])
    assert.deepEqual(await snapshot.range({}), [])
  })

  it('puts, overwrites and deletes, and tells an empty value from none', async (storage) => {
    await write(storage, { a: '1', b: '2', c: '3' }, { sync: true })
    await write(storage, { a: '', b: undefined, d: '4', absent: undefined })
    const snapshot = await storage.snapshot()
    assert.deepEqual(await read(snapshot, 'd', 'a', 'b', 'd', 'c'), ['4', '', undefined, '4', '3'])
    if (snapshot.getSync)
      assert.deepEqual([text(snapshot.getSync(utf8('c'))), snapshot.getSync(utf8('b'))], ['3', undefined])
  })

  it('keeps every byte, also of a view into a larger buffer', async (storage) => {
    const bytes = Uint8Array.from({ length: 300 }, (_, i) => i)
    const [key, value] = [bytes.subarray(3, 259), bytes.subarray(7, 290)]
    const expected = [[hex(key), hex(value)]]
    await storage.write([[key, value]], { sync: false })
    bytes.fill(0)
    assert.deepEqual(
      (await allRows(storage)).map((row) => row.map(hex)),
      expected,
    )
  })

  it('agrees with a sorted list on any writes and ranges', async (storage) => {
    const key = fc
      .array(fc.constantFrom('00', '01', '7f', '80', 'ff'), { minLength: 1, maxLength: 3 })
      .map((b) => b.join(''))
    const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 })
    const changes = fc.uniqueArray(fc.tuple(key, maybe(fc.uint8Array().map(hex))), { selector: ([first]) => first })
    const bounds = fc.record({
      low: maybe(key),
      high: maybe(key),
      lowName: fc.constantFrom('gt', 'gte'),
      highName: fc.constantFrom('lt', 'lte'),
      reverse: maybe(fc.boolean()),
      limit: maybe(fc.nat(8)),
    })
    const bytes = (digits) => (digits === undefined ? undefined : fromHex(digits))
    const model = new Map()
    const property = fc.asyncProperty(changes, fc.array(bounds), fc.array(key), async (batch, ranges, keys) => {
      await storage.write(
        batch.map((change) => change.map(bytes)),
        { sync: false },
      )
      for (const [name, value] of batch) model.set(name, value)
      const sorted = [...model].filter(([, value]) => value !== undefined).sort(([a], [b]) => (a < b ? -1 : 1))
      const snapshot = await storage.snapshot()
      const values = await snapshot.getMany(keys.map(bytes))
      assert.deepEqual(
        values.map((value) => value && hex(value)),
        keys.map((name) => model.get(name)),
      )
      for (const { low, high, lowName, highName, reverse, limit } of ranges) {
        const expected = sorted
          .filter(([name]) => !low || name > low || (name === low && lowName === 'gte'))
          .filter(([name]) => !high || name < high || (name === high && highName === 'lte'))
        if (reverse) expected.reverse()
        const rows = await snapshot.range({ [lowName]: bytes(low), [highName]: bytes(high), reverse, limit })
        assert.deepEqual(
          rows.map((row) => row.map(hex)),
          expected.slice(0, limit),
        )
      }
      await snapshot.close()
    })
    await fc.assert(property, { seed: 8, numRuns: scaled(15, 100), endOnFailure: true })
  })

  it('shows a snapshot the moment it was taken, even if it first reads later', async (storage) => {
    const snapshots = []
    for (const rows of [{ a: '1', b: '1' }, { a: '2', b: undefined }, { c: '3' }]) {
      snapshots.push(await storage.snapshot())
      await write(storage, rows)
    }
    const values = await Promise.all(snapshots.map((snapshot) => read(snapshot, 'a', 'b', 'c')))
    assert.deepEqual(values.map(String), [',,', '1,1,', '2,,'])
    const runs = await Promise.all(snapshots.map((snapshot) => snapshot.range({})))
    assert.deepEqual(
      runs.map((rows) => rows.length),
      [0, 2, 1],
    )
  })

  it('closes one snapshot, even twice, without harm to another', async (storage) => {
    await write(storage, { a: '1' })
    const [first, second] = await Promise.all([storage.snapshot(), storage.snapshot()])
    await first.close()
    await first.close()
    await assert.rejects(read(first, 'a'), GroveError)
    await assert.rejects(first.range({}), GroveError)
    assert.deepEqual(await read(second, 'a'), ['1'])
  })

  it('never answers from a later state when a snapshot closes during a read', async (storage) => {
    for (let n = 0; n < 10; n++) {
      await write(storage, { a: 'before', b: 'before' })
      const snapshot = await storage.snapshot()
      await write(storage, { a: 'after', b: 'after' })
      const reading = read(snapshot, 'a', 'b').catch((error) => error)
      await snapshot.close()
      const answer = await reading
      if (!(answer instanceof GroveError)) assert.deepEqual(answer, ['before', 'before'])
    }
  })

  it('never shows half a write, nor a state older than the last one acknowledged', async (storage) => {
    await write(storage, { a: '0', z: '0' })
    let acknowledged = 0
    const writer = async () => {
      for (let n = 1; n <= 40; acknowledged = n++) await write(storage, { a: `${n}`, z: `${n}` })
    }
    const reader = async () => {
      for (let n = 0; n < 40; n++) {
        const least = acknowledged
        const snapshot = await storage.snapshot()
        const [[a], [z]] = [await read(snapshot, 'a'), await read(snapshot, 'z')]
        await snapshot.close()
        assert.equal(a, z)
        assert.ok(Number(a) >= least)
      }
    }
    await Promise.all([writer(), reader(), reader(), reader()])
  })

  it('writes only if the expected row is as expected', async (storage) => {
    const refused = (value) =>
      assert.rejects(
        write(storage, { head: 'no', other: 'no', kept: undefined }, expecting('head', value)),
        failsWith('CONFLICT'),
      )
    await refused('1')
    await refused('')
    await write(storage, { head: '', kept: 'yes' }, expecting('head', undefined))
    await refused(undefined)
    await write(storage, { head: '12' }, expecting('head', ''))
    for (const value of [undefined, '', '1', '123']) await refused(value)
    await write(storage, { more: 'yes' }, expecting('head', '12'))
    assert.deepEqual(await contents(storage), { head: '12', kept: 'yes', more: 'yes' })
    await write(storage, { head: undefined }, expecting('head', '12'))
    await refused('12')
  })

  it('lets one of many racing writers win, where it is shared', async (storage) => {
    for (let round = 0, head; round < 10; round++) {
      const attempt = (name) =>
        write(storage, { head: name, [name]: '' }, expecting('head', head)).then(
          () => name,
          (error) => error.code,
        )
      const names = [...'abcdef'].map((letter) => letter + round)
      const outcomes = storage.shared ? await Promise.all(names.map(attempt)) : []
      for (const name of names.slice(outcomes.length)) outcomes.push(await attempt(name))
      const rows = await contents(storage)
      head = rows.head
      assert.deepEqual(
        outcomes.filter((outcome) => outcome !== 'CONFLICT'),
        [head],
      )
      assert.equal(Object.keys(rows).length, round + 2)
    }
  })

  itAtLength('writes, reads, scans and deletes 60,000 rows at once', async (storage) => {
    const keys = Array.from({ length: 60_000 }, (_, n) => u32(n))
    await storage.write(
      keys.map((key) => [key, key]),
      { sync: false },
    )
    const snapshot = await storage.snapshot()
    assert.ok(Buffer.concat(await snapshot.getMany(keys)).equals(Buffer.concat(keys)))
    const scanned = []
    for await (const rows of scanRows(snapshot, { gte: keys[5] })) scanned.push(...rows.map(([key]) => key))
    assert.ok(Buffer.concat(scanned).equals(Buffer.concat(keys.slice(5))))
    await storage.write(
      keys.map((key) => [key, undefined]),
      { sync: false },
    )
    assert.deepEqual(await allRows(storage), [])
  })

  itAtLength('takes a value of 64 MiB in a write of over 100 MB', async (storage) => {
    const noise = randomBytes(64 * MiB)
    const values = [noise, ...Array.from({ length: 40 }, (_, n) => noise.subarray(n, n + MiB))]
    await storage.write(
      values.map((value, n) => [u32(n), value]),
      { sync: false },
    )
    let count = 0
    for await (const rows of scanRows(await storage.snapshot(), {})) {
      for (const [, value] of rows) assert.ok(values[count++].equals(value))
    }
    assert.equal(count, values.length)
  })

  it('ends a range early where its rows are large, unless they are in memory already', async (storage) => {
    await storage.write(
      Array.from({ length: 12 }, (_, n) => [u32(n), new Uint8Array(MiB)]),
      { sync: false },
    )
    const snapshot = await storage.snapshot()
    for (const reverse of [false, true]) {
      const rows = await snapshot.range({ reverse, limit: 12 })
      assert.ok(rows.length > 0 && rows.length <= (inMemory ? 12 : 5), `${rows.length} rows`)
      assert.deepEqual(
        rows.map(([key]) => key[3]),
        rows.map((_, n) => (reverse ? 11 - n : n)),
      )
    }
  })

  it('closes with a snapshot open, closes twice, and then refuses calls', async (storage) => {
    const snapshot = await storage.snapshot()
    await storage.close()
    await storage.close()
    await assert.rejects(read(snapshot, 'a'), GroveError)
    await assert.rejects(storage.snapshot(), GroveError)
    await assert.rejects(write(storage, { a: '1' }), GroveError)
    await snapshot.close()
  })

  it('holds a grove with the roots and proofs of one in memory', async (storage) => {
    const [grove, model] = [await Grove.open(storage), await Grove.open()]
    assert.deepEqual(await history(grove), await history(model))
    const query = { path: [], subquery: { keys: [{ gte: u32(100) }] }, limit: 50 }
    const { proof, rootHash } = await grove.prove(query)
    assert.equal(hex(proof), hex((await model.prove(query)).proof))
    assert.deepEqual(verify(proof, query, rootHash).rows, (await grove.query(query)).rows)
    assert.deepEqual(await grove.check(), await model.check())
    await Promise.all([grove.close(), model.close()])
  })
}
