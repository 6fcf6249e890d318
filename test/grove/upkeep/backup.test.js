import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { createReadStream, createWriteStream, existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { test } from 'node:test'
import { Grove, item, memoryStorage } from 'merkle-grove'
import { step } from '../../faults/workload.js'
import { longRun } from '../../support/effort.js'
import { needsPostgres, newPostgresStorage } from '../../support/postgres.js'
import { allRows, keptOpen, tempDir } from '../../support/storages.js'

async function filled(location, largeValues = 0) {
  const grove = await Grove.open(location, { durability: 'process' })
  for (let n = 0; n < 20; n++) await step(grove, n, 20)
  for (let n = 0; n < largeValues; n++) await grove.put([], `large ${n}`, item(randomBytes(700_000)))
  return grove
}

async function chunksOf(grove) {
  const chunks = []
  for await (const chunk of grove.backup()) chunks.push(chunk)
  return chunks
}

const backends = {
  memory: () => undefined,
  LevelDB: () => join(tempDir(), 'new'),
  PostgreSQL: () => newPostgresStorage(),
}

for (const [from, source] of Object.entries(backends)) {
  for (const [to, target] of Object.entries(backends)) {
    test(
      `a running grove is backed up from ${from} and restored to ${to}`,
      `${from}${to}`.includes('Postgre') ? { ...needsPostgres, ...longRun } : {},
      async () => {
        const grove = await filled(await source(), 4)
        const root = await grove.rootHash()
        const file = join(tempDir(), 'backup')
        const whileWriting = async function* () {
          for await (const chunk of grove.backup()) {
            await grove.put([], 'later', item(randomBytes(4)))
            yield chunk
          }
        }
        await pipeline(whileWriting, createWriteStream(file))
        const restored = await Grove.restore(createReadStream(file), await target())
        assert.deepEqual([await restored.rootHash(), await restored.check()], [root, { ok: true, problems: [] }])

        await grove.delete([], 'later')
        for (const each of [grove, restored]) for (let n = 20; n < 27; n++) await step(each, n, 20)
        assert.deepEqual(await restored.rootHash(['db']), await grove.rootHash(['db']))
        assert.equal((await restored.check()).ok, true)
        await Promise.all([grove.close(), restored.close()])
      },
    )
  }
}

test('an empty grove is restored as one', async () => {
  const restored = await Grove.restore((await Grove.open()).backup())
  assert.deepEqual([await restored.rootHash(), (await restored.check()).ok], [new Uint8Array(32), true])
})

test('a backup with any byte changed, or cut anywhere, is refused and leaves nothing', async () => {
  const grove = await Grove.open()
  await grove.put([], 'k', item('v'))
  const whole = Buffer.concat(await chunksOf(grove))
  const storage = await memoryStorage()
  for (let at = 0; at < whole.length; at++) {
    for (const damaged of [whole.subarray(0, at), whole.map((byte, i) => (i === at ? byte ^ 1 : byte))]) {
      await assert.rejects(Grove.restore([damaged], keptOpen(storage)), { code: 'INVALID_BACKUP' })
      assert.deepEqual(await allRows(storage), [])
    }
  }
  const byteByByte = Array.from(whole, (byte) => Uint8Array.of(byte))
  assert.deepEqual(await (await Grove.restore(byteByByte, storage)).get([], 'k'), item('v'))
})

test('blocks that are missing, repeated or swapped are refused, and the directory is as it was', longRun, async () => {
  const [header, a, b, ...rest] = await chunksOf(await filled(undefined, 5))
  assert.ok(rest.length >= 2)
  const missingFile = () => createReadStream(join(tempDir(), 'absent'))
  for (const blocks of [
    [a, ...rest],
    [a, a, b, ...rest],
    [b, a, ...rest],
    [a, b, ...rest.slice(0, -1)],
    [a, b, ...rest, a],
    missingFile,
  ]) {
    const source = () => (blocks === missingFile ? missingFile() : [header, ...blocks])
    const [empty, missing] = [tempDir(), join(tempDir(), 'new')]
    for (const directory of [empty, missing])
      await assert.rejects(Grove.restore(source(), directory), { code: 'INVALID_BACKUP' })
    assert.deepEqual([readdirSync(empty), existsSync(missing)], [[], false])
  }
})

test('a restore does not touch a grove that holds data', async () => {
  const directory = tempDir()
  const grove = await filled(directory)
  const [root, chunks] = [await grove.rootHash(), await chunksOf(grove)]
  await assert.rejects(Grove.restore(chunks, directory), { code: 'LOCKED' })
  await grove.close()
  await assert.rejects(Grove.restore(chunks, directory), { code: 'INVALID_ARGUMENT', message: /holds data/ })
  const reopened = await Grove.open(directory)
  assert.deepEqual(await reopened.rootHash(), root)
  await reopened.close()
})

test('a restore that dies leaves a store that will not open, and that the next restore takes over', async () => {
  const grove = await filled(undefined, 4)
  const [chunks, storage] = [await chunksOf(grove), await memoryStorage()]
  let writes = 0
  const dying = keptOpen(storage, (name, call) =>
    name === 'write' && ++writes > 3 ? Promise.reject(new Error('dead')) : call(),
  )
  await assert.rejects(Grove.restore(chunks, dying))
  await assert.rejects(Grove.open(keptOpen(storage)), { code: 'UNKNOWN_FORMAT', message: /restore again/ })
  const restored = await Grove.restore(chunks, storage)
  assert.deepEqual([await restored.rootHash(), (await restored.check()).ok], [await grove.rootHash(), true])
})
