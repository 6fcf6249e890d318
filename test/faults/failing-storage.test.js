import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { Grove, GroveError, item, memoryStorage } from 'merkle-grove'
import { hex } from '../support/bytes.js'
import { longRun } from '../support/effort.js'
import { intercepted, keptOpen, tempDir } from '../support/storages.js'
import { step } from './workload.js'

const STEPS = 15
const BATCH = 12

/** Makes each step of the workload with its first call failing, then its second, and so on until it gets through. */
async function failEveryCall({ only, failure, after, cacheBytes, ...shape }) {
  const disk = await memoryStorage()
  let [callsLeft, failures] = [Infinity, 0]
  const intercept = (name, call) => {
    if ((only && name !== only) || --callsLeft !== 0) return call()
    failures++
    if (after) return call().then(() => Promise.reject(failure()))
    throw failure()
  }
  const [grove, model] = [await Grove.open(intercepted(disk, intercept, shape), { cacheBytes }), await Grove.open()]
  const touch = (each) => each.put([], 'touched', item('the same each time'))
  async function assertAgree(when) {
    const reopened = await Grove.open(keptOpen(disk), { readOnly: true })
    for (const each of [grove, reopened]) assert.equal(hex(await each.rootHash()), hex(await model.rootHash()), when)
    await reopened.close()
  }

  await Promise.all([grove, model].map(touch))
  for (let n = 0; n < STEPS; n++) {
    for (let nth = 1; ; nth++) {
      callsLeft = nth
      const error = await step(grove, n, BATCH).then(
        () => undefined,
        (thrown) => thrown,
      )
      callsLeft = Infinity
      if (!error) break
      assert.ok(error instanceof GroveError, `step ${n}, call ${nth}: ${error.stack}`)
      // `join` reads after its write, and is safe to repeat.
      if (n === 1 && (await grove.get([], 'db'))) await step(model, n)
      await assertAgree(`step ${n}, call ${nth}`)
      await touch(grove)
    }
    await step(model, n, BATCH)
    await assertAgree(`after step ${n}`)
  }
  assert.equal((await grove.check()).ok, true)
  assert.ok(failures >= STEPS, `${failures} failures`)
}

const full = () => new GroveError('STORAGE_FAILED', 'No space left on device')

for (const [name, options] of Object.entries({
  'any call, with a cache': { failure: full },
  'any read, without one': { failure: full, cacheBytes: 0 },
  'any call to a server': { failure: full, synchronous: false, shared: true },
  'a write, with an error of any kind': { only: 'write', failure: () => new Error('broken') },
  'a write that was stored all the same': { only: 'write', after: true, failure: () => new Error('broken') },
})) {
  test(
    `failing ${name}, at every point of a workload, loses nothing`,
    options.cacheBytes === 0 || options.shared ? longRun : {},
    () => failEveryCall(options),
  )
}

test(
  'a write that the file system has no room for fails alone',
  { skip: process.platform === 'win32', ...longRun },
  async () => {
    const directory = tempDir()
    const script = `
    import { randomBytes } from 'node:crypto'
    import { Grove, item } from 'merkle-grove'
    const grove = await Grove.open(process.argv[1])
    await grove.put([], 'before', item('1'))
    const code = await grove.put([], 'large', item(randomBytes(4e6))).catch((error) => error.code)
    const found = await grove.get([], 'large')
    await grove.put([], 'after', item('2'))
    console.log(code, found)
    process.exit()`
    const limited = [
      '-c',
      'ulimit -f 1000 && exec "$@"',
      'sh',
      process.execPath,
      '--input-type=module',
      '-e',
      script,
      directory,
    ]
    const cwd = fileURLToPath(new URL('../..', import.meta.url))
    assert.equal(execFileSync('sh', limited, { cwd, encoding: 'utf8' }), 'STORAGE_FAILED undefined\n')
    const grove = await Grove.open(directory)
    assert.deepEqual(
      (await grove.query({ path: [] })).rows.map(({ element }) => element),
      [item('2'), item('1')],
    )
    assert.equal((await grove.check()).ok, true)
    await grove.close()
  },
)
