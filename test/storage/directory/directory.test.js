import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { Grove, directoryStorage, item } from 'merkle-grove'
import { u32, utf8 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { allRows, intercepted, sizeOnDisk, tempDir } from '../../support/storages.js'
import { contents, write } from '../suite.js'

const MiB = 2 ** 20

function openElsewhere(directory) {
  const script = `
    import { Grove } from 'merkle-grove'
    console.log(await Grove.open(process.argv[1]).then((grove) => grove.close().then(() => 'opened'), ({ code }) => code))`
  const cwd = fileURLToPath(new URL('../../..', import.meta.url))
  return execFileSync(process.execPath, ['--input-type=module', '-e', script, directory], {
    cwd,
    encoding: 'utf8',
  }).trim()
}

test('an open that is refused within the process leaves the directory locked against others', longRun, async () => {
  const directory = tempDir()
  const outcomes = await Promise.allSettled([directory, `${directory}/.`].map((spelling) => Grove.open(spelling)))
  assert.deepEqual(outcomes.map(({ reason }) => reason?.code).sort(), ['LOCKED', undefined])
  await assert.rejects(Grove.restore([], directory), { code: 'LOCKED' })
  assert.equal(openElsewhere(directory), 'LOCKED')

  await outcomes.find(({ value }) => value).value.close()
  assert.equal(openElsewhere(directory), 'opened')
  await (await Grove.open(directory)).close()
})

test('writes store their own rows alone, whether they follow one another, overlap, or are large', async () => {
  const storage = await directoryStorage(tempDir())
  const large = 'x'.repeat(5 * MiB)
  await write(storage, { a: '1', b: '1' })
  await write(storage, { a: undefined, large })
  await Promise.all([write(storage, { c: '2' }), write(storage, { d: '2', b: undefined }), write(storage, { e: '2' })])
  await write(storage, { c: undefined, f: '3' })
  await write(storage, { g: '4' })
  assert.deepEqual(await contents(storage), { d: '2', e: '2', f: '3', g: '4', large })
  await storage.close()
})

test('the room of deleted rows is freed, unless far more would have to be rewritten', async () => {
  const directory = tempDir()
  const keys = Array.from({ length: 1000 }, (_, n) => utf8(`k${n}`))
  for (const changes of [keys.map((key) => [key, randomBytes(8000)]), keys.slice(100).map((key) => [key, undefined])]) {
    const storage = await directoryStorage(directory)
    await storage.write(changes, { sync: false })
    await storage.close()
  }
  const storage = await directoryStorage(directory)
  await storage.reclaim(utf8('k'), utf8('l'), MiB)
  assert.ok(sizeOnDisk(directory) > 7 * MiB)
  await storage.reclaim(utf8('k'), utf8('l'), 7 * MiB)
  assert.ok(sizeOnDisk(directory) < MiB)
  assert.equal((await allRows(storage)).length, 100)
  await storage.close()
})

test(
  'closing offers to free room after large writes alone, with any cache, and loses nothing if that fails',
  longRun,
  async () => {
    const directory = tempDir()
    for (const [keys, cacheBytes, expected] of [
      [1000, undefined, 0],
      [60_000, undefined, 1],
      [100_000, MiB, 1],
    ]) {
      const storage = await directoryStorage(directory)
      const offers = []
      async function reclaim(...args) {
        offers.push(args[2])
        await storage.reclaim(...args)
        throw new Error('no room')
      }
      const grove = await Grove.open(
        { ...intercepted(storage, (_, call) => call()), reclaim },
        { durability: 'process', cacheBytes },
      )
      const put = (n) => ({
        type: 'put',
        path: [],
        key: Buffer.concat([u32(n), Buffer.alloc(250)]),
        element: item('v'),
      })
      for (let at = 0; at < keys; at += 1000) await grove.batch(Array.from({ length: 1000 }, (_, i) => put(at + i)))
      const root = await grove.rootHash()
      await grove.close()
      assert.deepEqual(
        offers.map((bytes) => bytes >= 32 * MiB),
        Array(expected).fill(true),
      )
      const reopened = await Grove.open(directory)
      assert.deepEqual([await reopened.rootHash(), (await reopened.check()).problems], [root, []])
      await reopened.close()
    }
  },
)
