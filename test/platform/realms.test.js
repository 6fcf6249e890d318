import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { tempDir } from '../support/storages.js'
import { WORKLOAD, outputOf } from './programs.js'
import { inMemory, onDiskAndServed } from './workload.js'

const expected = [await inMemory(), await onDiskAndServed(tempDir())]

test('the workload finds its rows, and one root by every way', () => {
  const [memory, disk] = expected
  assert.deepEqual(memory.proved, ['04', 'f4', 'f8', 'fc'])
  assert.deepEqual([memory.found, disk.trusted, disk.pinned], [['o1 f9', 'o0 fa'], ['o2 f8'], ['o2 f8']])
  for (const root of [memory.replica, disk.database, disk.replica]) assert.equal(root, memory.database)
  for (const root of [memory.restored, disk.grove, disk.restored, disk.reopened]) assert.equal(root, memory.grove)
})

test('bytes of another realm are taken as arguments', async () => {
  // They lie inside a larger buffer, so that a conversion which forgets the offset shows.
  const foreign = runInNewContext('(from) => Uint8Array.from([9, ...from, 9]).subarray(1, -1)')
  assert.ok(!(foreign([]) instanceof Uint8Array))
  assert.deepEqual([await inMemory(foreign), await onDiskAndServed(tempDir(), foreign)], expected)
})

for (const [kind, bytes] of [
  ['its bytes', 'Uint8Array'],
  ["Node's bytes", 'Buffer'],
]) {
  test(`with another realm's Uint8Array as the global, as under jsdom, ${kind} give the same roots`, () => {
    const program = `
      import assert from 'node:assert'
      import { runInNewContext } from 'node:vm'
      Object.assign(globalThis, runInNewContext('({ Uint8Array, ArrayBuffer })'))
      assert.ok(!(Buffer.alloc(1) instanceof Uint8Array))
      const work = await import(${JSON.stringify(WORKLOAD)})
      const bytes = (from) => ${bytes}.from(from)
      console.log(JSON.stringify([await work.inMemory(bytes), await work.onDiskAndServed('.', bytes)]))`
    assert.deepEqual(outputOf('program.mjs', program), expected)
  })
}
