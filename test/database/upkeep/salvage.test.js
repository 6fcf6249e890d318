import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { existsSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove, directoryStorage, item, memoryStorage, reference, salvage, tree } from 'merkle-grove'
import { writeBackup } from '../../../dist/src/grove/upkeep/backup.js'
import { pathPrefix } from '../../../dist/storage/prefix.js'
import { shop, workspace } from '../../cli/run.js'
import { HASHES } from '../../format/contents.js'
import { copyOfDirectory, fixtureFile } from '../../format/fixture.js'
import { hex, text, utf8 } from '../../support/bytes.js'
import { assertSound, copyOf, failure, historyOf, newDatabase, set } from '../../support/databases.js'
import { copyOfFiles, filesLike, flipText } from '../../support/directories.js'
import { longRun, scaled } from '../../support/effort.js'
import { needsPostgres, newPostgresStorage } from '../../support/postgres.js'
import { allRows, inColumn, keptOpen, storageWith, tempDir } from '../../support/storages.js'
import { step } from '../../faults/workload.js'

async function salvaged(damaged) {
  const storage = await memoryStorage()
  const result = await salvage(damaged, keptOpen(storage))
  return { ...result, grove: await Grove.open(storage) }
}

const flipped = (row, at = row.length >> 1) => Uint8Array.from(row, (byte, i) => (i === at ? byte ^ 1 : byte))
const valuesIn = async (grove, path) =>
  new Map((await grove.query({ path })).rows.map(({ key, element }) => [text(key), element]))

async function chunksOf(chunks) {
  const all = []
  for await (const chunk of chunks) all.push(chunk)
  return all
}

test(
  'a sound grove is salvaged to the same root, from a directory and from a backup, with the entry that waits',
  longRun,
  async () => {
    for (const source of [copyOfDirectory(), copyOfDirectory('cut-off'), [fixtureFile('grove.backup')]]) {
      const { grove, rootHash, ...result } = await salvaged(source)
      assert.deepEqual(
        [hex(rootHash), result],
        [HASHES.grove, { complete: true, damage: [], lost: [], unconfirmed: [] }],
      )
      await assertSound(grove)
      assert.equal(
        (await (await Database.open(grove, ['db'])).ingest([fixtureFile('withheld.entry')])).accepted.length,
        2,
      )
    }
  },
)

test(
  'whichever row is damaged or missing, the copy is sound, and is the same or says where it is not',
  longRun,
  async () => {
    const storage = await memoryStorage()
    const grove = await Grove.open(keptOpen(storage))
    for (let n = 0; n < 10; n++) await step(grove, n, 30)
    await grove.put([], 'pointer', reference(['scratch', text((await grove.query({ path: ['scratch'] })).rows[0].key)]))
    const [root, sums, unclosed] = [await grove.rootHash(), await valuesIn(grove, ['sums']), await allRows(storage)]
    await grove.close()
    const seen = { complete: 0, lost: 0, unconfirmed: 0 }
    for (const rows of [unclosed, await allRows(storage)]) {
      for (const [i, [key, row]] of rows.entries()) {
        if (inColumn([[key]], 'n').length > 0 ? i % 16 : i % scaled(11, 1)) continue
        const { grove: copy, ...result } = await salvaged(
          await storageWith(rows, [[key, i % 2 ? undefined : flipped(row)]]),
        )
        const context = `${hex(key)}: ${JSON.stringify(result.damage)}`
        assert.deepEqual(
          (await copy.check()).problems.filter(({ code }) => code === 'CORRUPT'),
          [],
          context,
        )
        assert.equal(result.complete, result.lost.length + result.unconfirmed.length === 0, context)
        if (result.complete) assert.deepEqual(await copy.rootHash(), root, context)
        const copied = await valuesIn(copy, ['sums'])
        for (const [name, element] of sums) {
          if (copied.has(name)) assert.deepEqual(copied.get(name), element, context)
          else
            assert.ok(
              result.lost.some((problem) => problem.key && text(problem.key) === name),
              context,
            )
        }
        for (const kind of Object.keys(seen)) seen[kind] += result[kind] === true || result[kind].length > 0
      }
    }
    assert.ok(
      Object.values(seen).every((count) => count > 0),
      JSON.stringify(seen),
    )
  },
)

test('a flipped bit in the log costs its row alone, and a cut table only its end', async () => {
  const directory = tempDir()
  const grove = await Grove.open(directory, { durability: 'process' })
  await grove.put([], 't', tree())
  const put = (n) => ({
    type: 'put',
    path: ['t'],
    key: `${1000 + n}`,
    element: item(`value ${n}. ${hex(randomBytes(99))}`),
  })
  for (let n = 0; n < 1000; n += 100) await grove.batch(Array.from({ length: 100 }, (_, i) => put(n + i)))
  const killed = copyOfFiles(directory)
  await grove.close()

  flipText(filesLike(killed, /^wal-/)[0], 'value 450.')
  const fromLog = await salvaged(killed)
  assert.deepEqual([fromLog.lost.map(({ key }) => text(key)), fromLog.unconfirmed], [['1450'], []])
  assert.equal((await valuesIn(fromLog.grove, ['t'])).size, 999)

  const table = filesLike(directory, /\.ldb$/).at(-1)
  truncateSync(table, Math.floor(0.9 * statSync(table).size))
  const fromTable = await salvaged(directory)
  const { size } = await valuesIn(fromTable.grove, ['t'])
  assert.ok(size > 800 && size < 1000, `${size} rows`)
  assert.equal(fromTable.lost.filter(({ key }) => key).length, 1000 - size)
})

test('the descendants of a lost entry wait in the copy, and a sync of that one entry makes it whole', async () => {
  const storage = await memoryStorage()
  const { grove, db } = await newDatabase({}, keptOpen(storage))
  for (let n = 0; n < 6; n++) await set(db, 'notes', `k${n}`, n)
  const [replica, lostEntry] = [await copyOf(db), (await historyOf(db))[3]]
  await grove.close()
  const key = Buffer.concat([utf8('v'), pathPrefix(['db', 'entries'].map(utf8)), Buffer.from(lostEntry.id, 'hex')])
  const { grove: copy, lost } = await salvaged(await storageWith(await allRows(storage), [[key, undefined]]))
  assert.match(
    lost.map(({ message }) => message).join('\n'),
    new RegExp(`${lostEntry.id}[^]*3 sound entries[^]*3 of them wait`),
  )
  const mended = await Database.open(copy, ['db'])
  assert.deepEqual(await mended.doc('notes').all(), { k0: 0, k1: 1 })
  await mended.ingest([lostEntry])
  assert.deepEqual(await mended.rootHash(), await replica.rootHash())
})

test('backup refuses changed bytes, restore refuses a backup that holds them, and salvage takes it', async () => {
  const storage = await memoryStorage()
  const grove = await Grove.open(keptOpen(storage))
  for (const key of ['debt', 'other', 'target']) await grove.put([], key, item(`${key} 1000`))
  // A reference whose target has changed is no damage.
  await grove.put([], 'stale', reference(['target']))
  await grove.put([], 'target', item('changed'))
  await Grove.restore(grove.backup())
  await grove.close()
  const [key, row] = inColumn(await allRows(storage), 'v')[0]
  await storage.write([[key, flipped(row, 8)]], { sync: false })
  await assert.rejects(
    chunksOf((await Grove.open(keptOpen(storage))).backup()),
    failure('CORRUPT', '"debt"', 'grove salvage'),
  )

  const [backup, place] = [await chunksOf(writeBackup(await storage.snapshot())), join(tempDir(), 'new')]
  await assert.rejects(Grove.restore(backup, place), failure('INVALID_BACKUP', '"debt"', 'grove salvage'))
  assert.equal(existsSync(place), false)
  const { grove: copy, lost } = await salvaged(backup)
  assert.deepEqual(
    [lost.map((problem) => text(problem.key)), [...(await valuesIn(copy, [])).keys()]],
    [['debt'], ['other', 'stale', 'target']],
  )
})

/** A backup of one block, whose last rows are these values in order. */
async function backupOfValues() {
  const grove = await Grove.open()
  for (const key of 'abcde') await grove.put([], key, item(`value of ${key}`))
  const whole = Buffer.concat(await chunksOf(grove.backup()))
  const at = whole.indexOf('value of c')
  return {
    values: await valuesIn(grove, []),
    whole,
    damaged: flipped(whole, at),
    cut: whole.subarray(0, at),
    root: hex(await grove.rootHash()),
  }
}

test('a backup whose first block is damaged or cut loses only the rows that are', async () => {
  const { values, whole, damaged, cut } = await backupOfValues()
  const firstBlock = whole.indexOf('\n') + 1
  for (const [backup, lostKeys, problem] of [
    [damaged, ['c'], /damaged in block 1/],
    [cut, ['c', 'd', 'e'], /cut short/],
    // The highest byte of the block's length; then its hash, which the 36 bytes of the last block follow.
    [flipped(whole, firstBlock), [], /cut short/],
    [flipped(whole, whole.length - 40), [], /damaged in block 1/],
    [whole.subarray(0, -40), [], /cut short/],
  ]) {
    const { grove, lost, damage, complete } = await salvaged([backup])
    assert.match(damage.join(), problem)
    assert.deepEqual([lost.map(({ key }) => text(key)).sort(), complete], [lostKeys, lostKeys.length === 0])
    assert.deepEqual(await valuesIn(grove, []), new Map([...values].filter(([key]) => !lostKeys.includes(key))))
    await assertSound(grove)
  }
})

test('the command and the library salvage a backup that is given as the path of its file', longRun, async () => {
  const [grove, { whole, cut, root }] = [workspace(), await backupOfValues()]
  const sound = await grove.json('salvage', grove.file('whole.backup', whole), 'whole')
  assert.deepEqual([sound.complete, sound.rootHash], [true, root])
  const { complete, lost, rootHash } = await grove.json('salvage', grove.file('cut.backup', cut), 'cut')
  assert.deepEqual([complete, lost.length], [false, 3])
  const copy = await Grove.open(grove.path('cut'))
  assert.deepEqual([...(await valuesIn(copy, [])).keys()], ['a', 'b'])
  await copy.close()
  assert.equal(hex((await salvaged(grove.path('cut.backup'))).rootHash), rootHash)
})

test('salvage refuses a place that holds data, and a source that is no grove', async () => {
  const [directory, place] = [copyOfDirectory(), join(tempDir(), 'new')]
  await assert.rejects(salvage(directory, copyOfDirectory()), failure('INVALID_ARGUMENT', 'holds data'))
  await assert.rejects(salvage(tempDir(), place), failure('UNKNOWN_FORMAT'))
  await assert.rejects(salvage([utf8('no backup at all, only some words')], place), failure('INVALID_BACKUP'))
  for (const args of [[directory], [undefined, place], [5, place]])
    await assert.rejects(salvage(...args), failure('INVALID_ARGUMENT'))
  assert.equal(existsSync(place), false)
})

test('a grove is salvaged into PostgreSQL, and out of it', { ...needsPostgres, ...longRun }, async () => {
  const storage = await newPostgresStorage()
  await salvage(copyOfDirectory(), keptOpen(storage))
  assert.equal(hex((await salvaged(storage)).rootHash), HASHES.grove)
})

test(
  'the command rebuilds a database under a damaged journal, salvages a damaged file, and compacts',
  longRun,
  async () => {
    const grove = await shop()
    const storage = await directoryStorage(grove.path('db'))
    const open = await Grove.open(keptOpen(storage))
    await open.put([], 'beside', item('the database'))
    const [root, [[key, record]]] = [hex(await open.rootHash(['db'])), inColumn(await allRows(storage), 'j')]
    await storage.write([[key, flipped(record)]], { sync: false })
    await storage.close()
    await grove.fails(1, /journal.*grove rebuild/, 'check db')
    assert.match(await grove.ok('rebuild db'), new RegExp(root))
    assert.match(await grove.ok('compact db'), /^Compacted db from/)

    truncateSync(grove.path('db/CURRENT'))
    await grove.fails(3, /CURRENT is damaged.*grove salvage/, 'rebuild db')
    assert.match(await grove.ok('salvage db saved'), /CURRENT is damaged[^]*Nothing is lost[^]*key was copied/)
    assert.equal(await grove.ok('root saved'), `${root}\n`)
  },
)
