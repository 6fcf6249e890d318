// Our reader of LevelDB's tables, over checkpoints, compactions and openings.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { test } from 'node:test'
import fc from 'fast-check'
import { directoryStorage } from 'merkle-grove'
import { hex, u32 } from '../../support/bytes.js'
import { copyOfFiles, filesLike } from '../../support/directories.js'
import { longRun, scaled } from '../../support/effort.js'
import { allRows, tempDir } from '../../support/storages.js'

const keyOf = (n) =>
  Buffer.concat([Buffer.alloc(n % 7, n % 3), u32(n).subarray(2), Buffer.alloc(n % 97 ? 0 : 700, 255)])
/** Some compress well, and some not at all. */
const valueOf = (seed, size) =>
  seed % 2
    ? Buffer.alloc(size, `value ${seed}`)
    : createHash('shake128', { outputLength: size }).update(`${seed}`).digest()

async function assertShows(snapshot, model, { low, high, reverse, limit }) {
  const keys = Array.from({ length: 600 }, (_, n) => keyOf(n))
  const found = await snapshot.getMany(keys)
  assert.deepEqual(
    found.map((value) => value && hex(value)),
    keys.map((key) => model.get(hex(key))),
  )
  const [gte, lt] = [keyOf(low), keyOf(high)].sort(Buffer.compare)
  const within = [...model].filter(([key]) => key >= hex(gte) && key < hex(lt)).sort(([a], [b]) => (a < b ? -1 : 1))
  const rows = await snapshot.range({ gte, lt, reverse, limit })
  assert.deepEqual(
    rows.map((row) => row.map(hex)),
    (reverse ? within.reverse() : within).slice(0, limit),
  )
}

test(
  'a directory and its snapshots agree with a map through writes, compactions, closings and kills',
  longRun,
  async () => {
    const change = fc.tuple(fc.nat(599), fc.option(fc.tuple(fc.nat(), fc.constantFrom(0, 3, 100, 100, 5000))))
    const step = fc.record({
      changes: fc.uniqueArray(change, { selector: ([n]) => n, maxLength: 300, size: 'max' }),
      then: fc.constantFrom('nothing', 'snapshot', 'snapshot', 'compact', 'close', 'close', 'kill'),
      range: fc.record({ low: fc.nat(599), high: fc.nat(599), reverse: fc.boolean(), limit: fc.nat(400) }),
    })
    const property = fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 12 }), async (steps) => {
      let directory = tempDir()
      let [storage, held] = [await directoryStorage(directory), []]
      const model = new Map()
      for (const { changes, then, range } of steps) {
        const rows = changes.map(([n, value]) => [keyOf(n), value ? valueOf(...value) : undefined])
        await storage.write(rows, { sync: false })
        for (const [key, value] of rows) {
          if (value) model.set(hex(key), hex(value))
          else model.delete(hex(key))
        }
        if (then === 'snapshot') held.push([await storage.snapshot(), new Map(model)])
        if (then === 'compact') await storage.compact()
        // LevelDB deletes files as it compacts, so those are copied only while it has none to merge.
        if (then === 'kill' && filesLike(directory, /\.ldb$/).length < 4) directory = copyOfFiles(directory)
        if (then === 'close' || then === 'kill')
          [storage, held] = [await storage.close().then(() => directoryStorage(directory)), []]
        for (const [snapshot, rowsThen] of [...held, [await storage.snapshot(), model]])
          await assertShows(snapshot, rowsThen, range)
      }
      await storage.verify()
      await storage.close()
    })
    await fc.assert(property, { seed: 3, numRuns: scaled(2, 6), endOnFailure: true })
  },
)

test('writes go on through checkpoints, the log stays short, and an old snapshot keeps its rows', longRun, async () => {
  const directory = tempDir()
  const storage = await directoryStorage(directory)
  const values = Array.from({ length: 110 }, () => randomBytes(2 ** 20))
  let early
  for (const [n, value] of values.entries()) {
    await storage.write([[u32(n % 20), value]], { sync: false })
    if (n === 19) early = await storage.snapshot()
    assert.ok(filesLike(directory, /^wal-/).length <= 2)
  }
  assert.ok((await early.getMany([u32(7)]))[0].every((byte, i) => byte === values[7][i]))
  for (const [key, value] of await allRows(storage))
    assert.ok(values.findLast((_, n) => n % 20 === key[3]).equals(value))
  await storage.close()
  assert.deepEqual(filesLike(directory, /^wal-/), [])
})

test('the key of the position row is refused', async () => {
  const storage = await directoryStorage(tempDir())
  const row = [Buffer.from('\0\0merkle-grove position'), Buffer.from('1')]
  await assert.rejects(storage.write([row], { sync: false }), { code: 'INVALID_ARGUMENT' })
  await storage.close()
})
