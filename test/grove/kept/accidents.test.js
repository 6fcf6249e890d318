import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { Database, Grove, GroveError, item, memoryStorage, verify } from 'merkle-grove'
import { COPIES, COPY_LISTS, KEPT, LAST_GENERATION_ROW, SPILLED } from '../../../dist/src/grove/disk/rows.js'
import { hex } from '../../support/bytes.js'
import { assertSound } from '../../support/databases.js'
import { longRun, scaled } from '../../support/effort.js'
import { idOf, writeChain, writeRoot } from '../../support/entries.js'
import { allRows, inColumn, keptOpen, storageWith, tempDir } from '../../support/storages.js'
import { copiesIn } from './scenario.js'
import { keepingStep } from './workload.js'

const rootsOf = async (grove) => [
  hex(await grove.rootHash()),
  ...(await grove.kept()).map(({ name, rootHash }) => `${name} ${hex(rootHash)}`),
]

async function assertForgettable(grove, names) {
  for (const name of names) await grove.forget(name)
  await grove.compact()
  assert.deepEqual(await copiesIn(grove), [])
}

test('after a kill, each state that was kept is whole, and the rest can be swept', longRun, async () => {
  const [directory, model] = [tempDir(), await Grove.open()]
  const script = fileURLToPath(new URL('writer.js', import.meta.url))
  let done = 0
  for (let kill = 0; kill < 6; kill++) {
    const options = { stdio: ['ignore', 'pipe', 'inherit'] }
    const child = spawn(process.execPath, [script, directory, done, kill % 2 ? 100_000 : 50_000_000], options)
    let printed = ''
    child.stdout.on('data', (chunk) => (printed += chunk))
    const closed = once(child, 'close')
    await Promise.race([once(child.stdout, 'data'), closed])
    await sleep(20 + 13 * kill)
    child.kill('SIGKILL')
    assert.deepEqual(await closed, [null, 'SIGKILL'])
    for (const end = done + printed.split('\n').length - 1; done < end;) await keepingStep(model, done++)
    const grove = await Grove.open(directory, { readOnly: true })
    if (!isDeepStrictEqual(await rootsOf(grove), await rootsOf(model))) await keepingStep(model, done++)
    assert.deepEqual(await rootsOf(grove), await rootsOf(model))
    await assertSound(grove)
    await grove.close()
  }
  const grove = await Grove.open(directory)
  const names = (await grove.kept()).map(({ name }) => name)
  await assertForgettable(grove, names)
  await grove.close()
})

test('whichever write the storage stops at, a step has happened whole or not at all', longRun, async () => {
  const [storage, crashes] = [await memoryStorage(), []]
  const recording = keptOpen(storage, (name, call) =>
    name === 'write' ? call().then(async () => void crashes.push(await allRows(storage))) : call(),
  )
  const grove = await Grove.open(recording, { cacheBytes: 30_000 })
  for (let n = 0; n < 24; n++) {
    const before = await rootsOf(grove)
    await keepingStep(grove, n)
    const after = await rootsOf(grove)
    for (const rows of crashes.splice(0)) {
      const reopened = await Grove.open(await storageWith(rows))
      const found = await rootsOf(reopened)
      assert.ok(isDeepStrictEqual(found, before) || isDeepStrictEqual(found, after), `step ${n}`)
      await assertSound(reopened)
    }
  }
})

test('a read or write that fails once harms no kept state', longRun, async () => {
  let calls = 0
  let isFailing = false
  const storage = keptOpen(await memoryStorage(), (name, call) => {
    if (isFailing && name !== 'getSync' && --calls === 0) throw new Error('the disk hiccups')
    return call()
  })
  const [grove, model] = [await Grove.open(storage, { cacheBytes: 30_000 }), await Grove.open()]
  let failures = 0
  for (let n = 0; n < 40; n++) {
    await keepingStep(model, n)
    ;[isFailing, calls] = [true, 1 + (n % 7)]
    const error = await keepingStep(grove, n).then(
      () => {},
      (thrown) => thrown,
    )
    isFailing = false
    failures += +!!error
    if (error) await keepingStep(grove, n)
    assert.deepEqual(await rootsOf(grove), await rootsOf(model), `step ${n}`)
  }
  assert.ok(failures > 5)
  await assertSound(grove)
})

test('a replay in steps leaves a kept state as it was, wherever it is cut short', longRun, async () => {
  const [storage, crashes] = [await memoryStorage(), []]
  let spills = 0
  const recording = keptOpen(storage, (name, call, [changes]) =>
    name === 'write' && inColumn(changes, SPILLED).length > 0 && spills++ % 16 === 0
      ? call().then(async () => void crashes.push(await allRows(storage)))
      : call(),
  )
  const [grove, root] = [await Grove.open(recording), writeRoot()]
  const db = await Database.join(grove, ['db'], idOf(root))
  await db.ingest([root, ...writeChain(idOf(root), 700)])
  crashes.length = spills = 0
  const [{ rootHash }, before] = [await grove.keep('s'), await db.rootHash()]
  await db.ingest(writeChain(idOf(root), 2, { store: 'late' }))
  await db.ingest(writeChain(idOf(root), 3, { parent: idOf(writeChain(idOf(root), 1)[0]), height: 1, store: 'other' }))
  await db.transaction((tx) => tx.doc('s').set('k1', 'late'), { parents: [idOf(root)] })
  assert.ok(crashes.length > 0)
  for (const rows of [crashes[0], crashes.at(-1), await allRows(storage)]) {
    const reopened = await Grove.open(await storageWith(rows))
    assert.deepEqual(await reopened.snapshot({ kept: 's' }).rootHash(), rootHash)
    assert.deepEqual(await reopened.snapshot({ kept: 's' }).rootHash(['db']), before)
    await assertSound(reopened)
  }
})

test('damage to what is kept is found, proves nothing false, and ends with forgetting', async () => {
  const [storage, query, truths] = [await memoryStorage(), { path: [] }, new Map()]
  const intact = await Grove.open(keptOpen(storage))
  const fill = (grove, value) =>
    grove.batch(['a', 'b', value].map((key) => ({ type: 'put', path: [], key, element: item(value) })))
  for (const name of ['first', 'second']) {
    await fill(intact, name)
    truths.set(name, [(await intact.keep(name)).rootHash, (await intact.query(query)).rows])
  }
  await fill(intact, 'now')
  await intact.close()
  const rows = await allRows(storage)
  const columns = [COPIES, COPY_LISTS, KEPT, LAST_GENERATION_ROW].map((column) => inColumn(rows, column))
  for (const [key, value] of columns.flatMap((column) => column.slice(0, scaled(1, Infinity)))) {
    for (const damaged of [undefined, value.map((byte, i) => (i === value.length >> 1 ? byte ^ 4 : byte))]) {
      const what = `${damaged ? 'a flip in' : 'the loss of'} ${hex(key)}`
      const grove = await Grove.open(await storageWith(rows, [[key, damaged]]))
      assert.equal((await grove.check()).ok, false, what)
      for (const [name, [root, truth]] of truths) {
        const snapshot = grove.snapshot({ kept: name })
        const proved = snapshot.prove(query).then(({ proof }) => verify(proof, query, root).rows)
        assert.deepEqual(await proved.catch((error) => (error instanceof GroveError ? truth : error)), truth, what)
      }
      await assertForgettable(grove, truths.keys())
      await grove.keep('again')
      await fill(grove, 'later')
      await assertSound(grove)
    }
  }
})
