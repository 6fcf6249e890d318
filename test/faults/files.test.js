// The rule: whatever happens to a file, the grove is whole, or it says CORRUPT and has destroyed nothing.
import assert from 'node:assert/strict'
import { copyFileSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Grove, item, memoryStorage, salvage } from 'merkle-grove'
import { copyOfDirectory } from '../format/fixture.js'
import { hex } from '../support/bytes.js'
import { assertSound, failure } from '../support/databases.js'
import { accidentsTo, copyOfFiles, fingerprint } from '../support/directories.js'
import { longRun } from '../support/effort.js'
import { keptOpen, tempDir } from '../support/storages.js'
import { step } from './workload.js'

const PLACES = 9
const everything = { path: [], subquery: {} }
const saysCorrupt = failure('CORRUPT', 'grove salvage')

/** Several openings, so that there are several tables, and a log on top of them. */
async function closedAndKilled() {
  const closed = tempDir()
  let killed
  for (let [opening, n] = [0, 0]; opening < 3; opening++) {
    const grove = await Grove.open(closed)
    for (const end = n + 6; n < end; n++) await step(grove, n, 40)
    killed = copyOfFiles(closed)
    await grove.close()
  }
  return { closed, killed }
}

async function contentsOf(grove) {
  const { rows } = await grove.query(everything)
  return { root: hex(await grove.rootHash()), rows }
}

/** Answers whether the grove is whole. If it is not, it must say so. */
async function isWhole(directory, truth, readOnly) {
  const grove = await Grove.open(directory, { readOnly }).catch((error) => void saysCorrupt(error))
  if (!grove) return false
  try {
    const contents = await contentsOf(grove).catch((error) => void saysCorrupt(error))
    if (contents) assert.deepEqual(contents, truth)
    const { ok } = await grove.check()
    assert.ok(contents || !ok, 'check finds what a read does')
    if (!ok) await assert.rejects(grove.backup().next(), saysCorrupt)
    else if (!readOnly) await grove.put([], 'later', item('1'))
    return ok
  } finally {
    await grove.close()
  }
}

async function assertSalvaged(directory, truth) {
  const storage = await memoryStorage()
  const { complete, lost, unconfirmed } = await salvage(directory, keptOpen(storage))
  const copy = await Grove.open(storage)
  const damage = (await copy.check()).problems.filter(({ code }) => code === 'CORRUPT')
  assert.deepEqual(damage, [])
  if (complete) assert.deepEqual(await contentsOf(copy), truth)
  assert.equal(complete, lost.length + unconfirmed.length === 0)
  return complete
}

const { closed, killed } = await closedAndKilled()

for (const [kind, original] of Object.entries({ closed, killed, 'format 1': copyOfDirectory() })) {
  test(`each file of a ${kind} grove is removed, emptied, cut, flipped and zeroed`, longRun, async () => {
    const intact = await Grove.open(original, { readOnly: true })
    const truth = await contentsOf(intact)
    await intact.close()
    const seen = { whole: 0, refused: 0, salvagedWhole: 0 }
    for (const name of readdirSync(original)) {
      for (const [accident, damage] of accidentsTo(statSync(join(original, name)).size, PLACES)) {
        // Format 1 has nothing but its marker to be known by, and nothing to say where its log should end.
        if (kind === 'format 1' && name === 'GROVE' && accident === 'removed') continue
        if (kind === 'format 1' && name.endsWith('.log') && !accident.startsWith('flipped') && accident !== 'removed')
          continue
        const directory = copyOfFiles(original)
        damage(join(directory, name))
        const before = fingerprint(directory)
        try {
          const whole = await isWhole(directory, truth, true)
          if (!whole) seen.salvagedWhole += await assertSalvaged(directory, truth)
          assert.deepEqual(fingerprint(directory), before, 'reading and salvaging change no file')
          assert.equal(await isWhole(directory, truth, false), whole)
          seen[whole ? 'whole' : 'refused']++
          if (!whole) {
            assert.deepEqual(fingerprint(directory), before, 'a failed open changes no file')
            copyFileSync(join(original, name), join(directory, name))
          }
          const grove = await Grove.open(directory)
          await assertSound(grove)
          if (whole) await grove.delete([], 'later').then(assert.ok)
          assert.deepEqual((await contentsOf(grove)).rows, truth.rows)
          await grove.close()
        } catch (cause) {
          throw new Error(`with ${name} ${accident}`, { cause })
        }
        rmSync(directory, { recursive: true })
      }
    }
    assert.ok(seen.refused > 10 && seen.salvagedWhole > 3, JSON.stringify(seen))
  })
}
