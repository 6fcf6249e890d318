// Accidents to a directory that is in use, and to the machine under it.
import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import {
  appendFileSync,
  chmodSync,
  copyFileSync,
  readFileSync,
  writeFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { Grove, item } from 'merkle-grove'
import { PROJECT } from '../cli/run.js'
import { assertSound, failure } from '../support/databases.js'
import { copyOfFiles, editFile, filesLike, fingerprint, flipText } from '../support/directories.js'
import { tempDir } from '../support/storages.js'
import { longRun } from '../support/effort.js'

const debt = item(Uint8Array.of(...Buffer.from('owes 1000 EUR'), ...randomBytes(3000)))
const keysOf = async (grove) => (await grove.query({ path: [] })).rows.map(({ key }) => Buffer.from(key).toString())
const needsPrlimit = { skip: spawnSync('prlimit', ['-V']).status !== 0 && 'needs the command prlimit' }

/** The value is the first write, and so has a table of its own. */
async function groveWithDebt(options) {
  const directory = tempDir()
  const grove = await Grove.open(directory, { cacheBytes: 0, ...options })
  await grove.put([], 'debt', debt)
  await grove.put([], 'other', item('1'))
  return { directory, grove, table: filesLike(directory, /\.ldb$/)[0] }
}

function markAsOfAnotherBoot(directory) {
  const file = join(directory, 'PROGRESS')
  const progress = readFileSync(file)
  progress[20] ^= 0x55
  progress.writeUInt32BE(crc32(progress.subarray(0, 36), 0x67726f76), 36)
  writeFileSync(file, progress)
}

/** As rsync does it. */
function replaceByCopy(file) {
  copyFileSync(file, `${file}.new`)
  renameSync(`${file}.new`, file)
}

function runScript(script, ...args) {
  const source = `import { Grove, item } from 'merkle-grove'\n${script}`
  return execFileSync(process.execPath, ['--input-type=module', '-e', source, ...args], {
    cwd: PROJECT,
    encoding: 'utf8',
  })
}

test('damage to a table of an open grove is never read, copied or compacted, and putting the file back mends it', async () => {
  for (const damage of [
    (file) => flipText(file, '1000'),
    (file) => flipText(file, 'debt'),
    (file) => truncateSync(file, 100),
  ]) {
    const { directory, grove, table } = await groveWithDebt()
    const saved = filesLike(copyOfFiles(directory), /\.ldb$/)[0]
    damage(table)
    await grove.get([], 'debt').then((found) => assert.deepEqual(found, debt), failure('CORRUPT'))
    assert.equal((await grove.check()).ok, false)
    await assert.rejects(grove.backup().next(), failure('CORRUPT', table))
    await assert.rejects(grove.compact(), failure('CORRUPT', table))
    await assert.rejects(grove.put([], 'refused', item('1')), failure('CORRUPT', table))
    copyFileSync(saved, table)
    await grove.put([], 'taken', item('1'))
    await grove.compact()
    assert.deepEqual([await grove.get([], 'debt'), await keysOf(grove)], [debt, ['debt', 'other', 'taken']])
    await grove.close()
  }
})

test('damage that only a read has found stops later writes', async () => {
  for (const read of [
    (grove) => grove.get([], 'debt'),
    (grove) => grove.query({ path: [] }),
    (grove) => grove.prove({ path: [] }),
  ]) {
    const { directory, grove: first } = await groveWithDebt()
    await first.close()
    const grove = await Grove.open(directory)
    await grove.put([], 'taken', item('1'))
    const [table] = filesLike(directory, /\.ldb$/)
    flipText(table, '1000')
    await assert.rejects(read(grove), failure('CORRUPT'))
    const before = fingerprint(directory)
    await assert.rejects(grove.put([], 'refused', item('1')), failure('CORRUPT', table))
    assert.deepEqual(fingerprint(directory), before)
    await grove.close()
  }
})

test('damage that a compaction has given a new block checksum is still not read', async () => {
  const { directory, grove, table } = await groveWithDebt()
  await grove.close()
  flipText(table, '1000')
  const level = new ClassicLevel(directory)
  await level.open()
  await level.compactRange('', 'z')
  await level.close()
  assert.ok(!filesLike(directory, /\.ldb$/).includes(table), 'the table was rewritten')
  const reopened = await Grove.open(directory)
  await assert.rejects(reopened.get([], 'debt'), failure('CORRUPT', 'damaged row'))
  assert.equal((await reopened.check()).ok, false)
  await reopened.close()
})

test('a log that is removed or cut while in use stops the writes, and closing stores what memory holds', async () => {
  for (const damage of [rmSync, (file) => truncateSync(file, 10)]) {
    const { directory, grove } = await groveWithDebt()
    damage(filesLike(directory, /^wal-/)[0])
    assert.equal((await grove.check()).ok, false)
    await assert.rejects(grove.put([], 'refused', item('1')), failure('CORRUPT', 'close the grove'))
    await grove.close()
    const reopened = await Grove.open(directory)
    assert.deepEqual(await keysOf(reopened), ['debt', 'other'])
    await assertSound(reopened)
    await reopened.close()
  }
})

test('a marker or a log that is removed or replaced while in use stops the writes, with either durability', async () => {
  for (const durability of ['fsync', 'process']) {
    for (const name of ['GROVE', 'wal-000000000002.log']) {
      for (const damage of [rmSync, replaceByCopy]) {
        const { directory, grove } = await groveWithDebt({ durability })
        const marker = readFileSync(join(directory, 'GROVE'))
        damage(join(directory, name))
        // Writes that are not synced look at their files once a millisecond.
        if (durability === 'process') await setTimeout(5)
        for (const key of ['refused', 'refused again'])
          await assert.rejects(grove.put([], key, item('1')), failure('CORRUPT', name))
        await grove.close()
        writeFileSync(join(directory, 'GROVE'), marker)
        const reopened = await Grove.open(directory)
        assert.deepEqual(await keysOf(reopened), ['debt', 'other'])
        await assertSound(reopened)
        await reopened.close()
      }
    }
  }
})

test('a whole record after a gap is no torn end, even if PROGRESS knows of neither', async () => {
  const { directory, grove } = await groveWithDebt()
  const before = copyOfFiles(directory)
  const logOf = (each) => filesLike(each, /^wal-/)[0]
  await grove.put([], 'lost', item('1'))
  const [start, end] = [before, directory].map((each) => statSync(logOf(each)).size)
  await grove.put([], 'whole', item('1'))
  const after = copyOfFiles(directory)
  await grove.close()
  copyFileSync(join(before, 'PROGRESS'), join(after, 'PROGRESS'))
  for (const [gap, make] of Object.entries({
    zeroed: (log) => editFile(log, (bytes) => bytes.fill(0, start, end)),
    'flipped in its header': (log) => editFile(log, (bytes) => (bytes[start + 9] ^= 1)),
    'flipped in its rows': (log) => editFile(log, (bytes) => (bytes[end - 1] ^= 1)),
    'missing from the end of a file': (log) => {
      writeFileSync(join(dirname(log), 'wal-000000000004.log'), readFileSync(log).subarray(end))
      truncateSync(log, start)
    },
  })) {
    const damaged = copyOfFiles(after)
    make(logOf(damaged))
    const files = fingerprint(damaged)
    await assert.rejects(Grove.open(damaged), failure('CORRUPT', 'write 3'), gap)
    assert.deepEqual(fingerprint(damaged), files, gap)
  }
})

test('the torn end of a write that was never acknowledged is passed over, wherever it is torn', async () => {
  const { directory, grove } = await groveWithDebt()
  const before = copyOfFiles(directory)
  await grove.put([], 'torn', item('1'))
  const after = copyOfFiles(directory)
  await grove.close()
  const [start, end] = [before, after].map((each) => statSync(filesLike(each, /^wal-/)[0]).size)
  for (const size of [start + 1, start + 20, end - 1]) {
    const torn = copyOfFiles(after)
    copyFileSync(join(before, 'PROGRESS'), join(torn, 'PROGRESS'))
    truncateSync(filesLike(torn, /^wal-/)[0], size)
    appendFileSync(filesLike(torn, /^wal-/)[0], size % 2 ? Buffer.alloc(300) : '')
    const opened = await Grove.open(torn)
    await opened.put([], 'next', item('1'))
    const again = await Grove.open(copyOfFiles(torn))
    assert.deepEqual(await keysOf(again), ['debt', 'next', 'other'])
    await Promise.all([opened.close(), again.close()])
  }
})

test('after a restart of the machine, only writes that were not synced may be missing, and a warning says so', async () => {
  const cut = {}
  for (const durability of ['fsync', 'process']) {
    const { directory, grove } = await groveWithDebt({ durability })
    cut[durability] = copyOfFiles(directory)
    await grove.close()
    truncateSync(filesLike(cut[durability], /^wal-/)[0])
    await assert.rejects(Grove.open(cut[durability]), failure('CORRUPT', 'acknowledged write 2'))
  }
  Object.values(cut).forEach(markAsOfAnotherBoot)
  await assert.rejects(Grove.open(cut.fsync), failure('CORRUPT'))
  const [[warning], grove] = await Promise.all([once(process, 'warning'), Grove.open(cut.process)])
  assert.match(warning.message, /lost its last 1 writes/)
  assert.deepEqual(await keysOf(grove), ['debt'])
  await grove.close()
})

test("another grove's files are not taken for a directory's own", async () => {
  const [ours, theirs] = await Promise.all([groveWithDebt(), groveWithDebt()])
  for (const name of ['PROGRESS', 'wal-000000000002.log']) {
    const mixed = copyOfFiles(ours.directory)
    copyFileSync(join(theirs.directory, name), join(mixed, name))
    await assert.rejects(Grove.open(mixed), failure('CORRUPT'))
  }
  await Promise.all([ours.grove.close(), theirs.grove.close()])
})

test('on a full disk, reads, snapshots and backups go on, and so do writes once there is room', needsPrlimit, () => {
  const script = `
    import { execFileSync } from 'node:child_process'
    import { randomBytes } from 'node:crypto'
    const room = (size) => execFileSync('prlimit', ['--pid', String(process.pid), '--fsize=' + size + ':'])
    const outcome = (promise) => promise.then(() => 'ok', (error) => error.code)
    let grove = await Grove.open(process.argv[1])
    for (let n = 0; n < 50; n++) await grove.put([], 'k' + n, item(randomBytes(5000)))
    const [snapshot, seen] = [grove.snapshot(), []]
    room(1000)
    seen.push(await outcome(grove.put([], 'new', item(randomBytes(5000)))), await outcome(grove.compact()))
    seen.push(await outcome(grove.get([], 'k1')), await outcome(Grove.restore(grove.backup())))
    room('unlimited')
    seen.push(await outcome(grove.put([], 'later', item('1'))), await outcome(grove.compact()))
    seen.push((await snapshot.query({ path: [] })).rows.length)
    await grove.put([], 'last', item(randomBytes(5000)))
    room(1000)
    await grove.close()
    grove = await Grove.open(process.argv[1])
    seen.push((await grove.query({ path: [] })).rows.length, (await grove.check()).ok)
    console.log(seen.join(' '))`
  assert.equal(runScript(script, tempDir()), 'STORAGE_FAILED STORAGE_FAILED ok ok ok ok 50 52 true\n')
})

test(
  'a read-only open needs no permission to write, and changes no file',
  { skip: !process.getuid, ...longRun },
  async () => {
    const { directory, grove } = await groveWithDebt()
    const killed = copyOfFiles(directory)
    await grove.close()
    for (const each of [directory, killed]) {
      const before = fingerprint(each)
      for (const name of readdirSync(each)) chmodSync(join(each, name), 0o444)
      for (const folder of [dirname(each), each]) chmodSync(folder, folder === each ? 0o555 : 0o755)
      // Root may write whatever the modes say.
      const script = `
      if (process.getuid() === 0) process.setuid(65534)
      const grove = await Grove.open(process.argv[1], { readOnly: true })
      console.log((await grove.query({ path: [] })).rows.length, (await grove.check()).ok)
      await grove.close()
      console.log(await Grove.open(process.argv[1]).catch((error) => error.code))`
      assert.equal(
        runScript(`await (await Grove.open(process.argv[2])).close()\n${script}`, each, tempDir()),
        '2 true\nSTORAGE_FAILED\n',
      )
      assert.deepEqual(fingerprint(each), before)
      chmodSync(each, 0o755)
    }
  },
)
