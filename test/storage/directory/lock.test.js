import assert from 'node:assert/strict'
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, cpSync, openSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { Worker } from 'node:worker_threads'
import { ClassicLevel } from 'classic-level'
import { Grove, item, memoryStorage, salvage } from 'merkle-grove'
import { FLOCK_COMMAND } from '../../../dist/storage/directory/lock.js'
import { PROJECT } from '../../cli/run.js'
import { copyOfDirectory } from '../../format/fixture.js'
import { copyOfFiles } from '../../support/directories.js'
import { longRun } from '../../support/effort.js'
import { tempDir } from '../../support/storages.js'

const MAIN = import.meta.resolve('merkle-grove')
const opening = (directory, options = {}) => `import(${JSON.stringify(MAIN)})
  .then(({ Grove }) => Grove.open(${JSON.stringify(directory)}, ${JSON.stringify(options)}))`
const outcome = (...args) =>
  `${opening(...args)}.then((grove) => grove.close().then(() => 'opened'), ({ code }) => code)`

const inProcess = (...args) =>
  execFileSync(process.execPath, ['-e', `${outcome(...args)}.then(console.log)`])
    .toString()
    .trim()

async function inThread(directory) {
  const source = `${outcome(directory)}.then((code) => require('node:worker_threads').parentPort.postMessage(code))`
  return (await once(new Worker(source, { eval: true }), 'message'))[0]
}

async function secondCopyOfPackage() {
  const copy = tempDir()
  for (const name of ['dist', 'package.json']) cpSync(join(PROJECT, name), join(copy, name), { recursive: true })
  symlinkSync(join(PROJECT, 'node_modules'), join(copy, 'node_modules'), 'junction')
  return import(MAIN.replace(pathToFileURL(PROJECT).href, `${pathToFileURL(copy).href}/`))
}

test(
  'the lock outlasts a thread, a second copy of the package, a copy of the files and the loss of LOCK',
  longRun,
  async () => {
    const directory = tempDir()
    const grove = await Grove.open(directory)
    await grove.put([], 'k', item('v'))
    assert.equal(await inThread(directory), 'LOCKED')
    const other = await secondCopyOfPackage()
    assert.notEqual(other.Grove, Grove)
    await assert.rejects(other.Grove.open(directory), { code: 'LOCKED' })
    await assert.rejects(salvage(directory, await memoryStorage()), { code: 'LOCKED' })
    copyOfFiles(directory)
    rmSync(join(directory, 'LOCK'))
    assert.deepEqual([inProcess(directory), inProcess(directory, { readOnly: true })], ['LOCKED', 'LOCKED'])
    await grove.close()
    assert.equal(await inThread(directory), 'opened')
  },
)

test('the lock ends with a process that is killed, and with a thread that is', longRun, async () => {
  const directory = tempDir()
  const holding = (tell) => `${opening(directory)}.then(() => { ${tell}; setInterval(() => {}, 1000) })`
  const child = spawn(process.execPath, ['-e', holding('console.log()')])
  await once(child.stdout, 'data')
  await assert.rejects(Grove.open(directory), { code: 'LOCKED' })
  child.kill('SIGKILL')
  await once(child, 'exit')
  const worker = new Worker(holding("require('node:worker_threads').parentPort.postMessage(0)"), { eval: true })
  await once(worker, 'message')
  await assert.rejects(Grove.open(directory), { code: 'LOCKED' })
  await worker.terminate()
  await (await Grove.open(directory)).close()
})

test('readers share a directory, and keep a writer out until the last has gone', async () => {
  const directory = tempDir()
  await (await Grove.open(directory)).close()
  for (const reader of await Promise.all([1, 2].map(() => Grove.open(directory, { readOnly: true })))) {
    await assert.rejects(Grove.open(directory), { code: 'LOCKED' })
    await reader.close()
  }
  await (await Grove.open(directory)).close()
})

test("a directory of format 1 is shared with nobody who knows only LevelDB's lock", longRun, async () => {
  const directory = copyOfDirectory()
  const level = new ClassicLevel(directory)
  await level.open()
  assert.equal(inProcess(directory), 'LOCKED')
  await level.close()
  const grove = await Grove.open(directory)
  await assert.rejects(new ClassicLevel(directory).open(), ({ cause }) => cause.code === 'LEVEL_LOCKED')
  await grove.close()

  // This copy has no file LOCK, so nothing can keep the other out.
  const copy = copyOfDirectory()
  const overtaken = await Grove.open(copy)
  await new ClassicLevel(copy).put('a', 'row')
  await assert.rejects(overtaken.put([], 'k', item('v')), { code: 'LOCKED' })
  await overtaken.close()
})

test(
  'the command flock gives the same kind of lock',
  { skip: spawnSync('flock', ['-V']).error && 'needs flock' },
  () => {
    const file = join(tempDir(), 'file')
    writeFileSync(file, '')
    const [a, b, c] = [1, 2, 3].map(() => openSync(file, 'r+'))
    const take = (fd, shared) => FLOCK_COMMAND.tryLock(fd, 0, 0, { shared })
    assert.deepEqual([take(a, false), take(b, false), take(b, true)], [true, false, false])
    closeSync(a)
    assert.deepEqual([take(b, true), take(c, true), take(c, false)], [true, true, false])
    for (const fd of [b, c]) closeSync(fd)
  },
)
