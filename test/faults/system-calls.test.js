// Each system call of an open, two writes and a close fails once, or is the last that the process makes.
import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Grove, item } from 'merkle-grove'
import { copyOfDirectory } from '../format/fixture.js'
import { assertSound } from '../support/databases.js'
import { copyOfFiles, fingerprint } from '../support/directories.js'
import { tempDir } from '../support/storages.js'
import { logOnlyFormat1 } from './log-only.js'
import { Subject, needsStrace } from './strace.js'

const CHANGES_A_FILE = /^(p?write|rename|unlink|ftruncate)|O_CREAT/

async function killedGrove() {
  const directory = tempDir()
  const grove = await Grove.open(directory)
  for (let n = 0; n < 5; n++) await grove.put([], `key ${n}`, item(`${n}`))
  const copy = copyOfFiles(directory)
  await grove.close()
  return copy
}

/** The rows from before, and which of the two writes are there. The grove must be sound, and take a write. */
async function inspect(directory) {
  const grove = await Grove.open(directory, { durability: 'process' })
  await assertSound(grove)
  const present = { one: await grove.delete([], 'one'), two: await grove.delete([], 'two') }
  const { rows } = await grove.query({ path: [], subquery: {} })
  await grove.close()
  rmSync(directory, { recursive: true })
  return { present, rows }
}

/** With the file LOCK, as LevelDB leaves it. */
function format1() {
  const directory = copyOfDirectory()
  writeFileSync(join(directory, 'LOCK'), '')
  return directory
}

const ORIGINALS = { new: tempDir, killed: killedGrove, 'format 1': format1, 'log-only format 1': logOnlyFormat1 }

for (const [kind, make] of Object.entries(ORIGINALS)) {
  test(
    `each system call on a ${kind} directory fails once, and a failed write never appears`,
    needsStrace,
    async (t) => {
      const [original, subject] = [await make(), await Subject.start()]
      t.after(() => subject.stop())
      const { rows } = await inspect(copyOfFiles(original))
      const calls = await subject.callsOf({ directory: copyOfFiles(original) })
      const seen = { injected: 0, failedOpens: 0, failedWrites: 0 }
      for (const call of calls) {
        const directory = copyOfFiles(original)
        const errno =
          /write|sync/.test(call.name) && call.nth % 2 ? 'ENOSPC' : call.name === 'openat' ? 'EMFILE' : 'EIO'
        const outcome = await subject.inject({ directory }, call, `error=${errno}`)
        if (!outcome) continue
        const context = `${call.line}: ${JSON.stringify(outcome)}`
        seen.injected++
        assert.match(String(outcome.open), /^(ok|STORAGE_FAILED)$/, context)
        if (outcome.open !== 'ok') {
          seen.failedOpens++
          if (kind !== 'new') assert.deepEqual(fingerprint(directory), fingerprint(original), context)
        }
        const found = await inspect(directory).catch((cause) => Promise.reject(new Error(context, { cause })))
        assert.deepEqual(found.rows, rows, context)
        for (const [key, code] of Object.entries(outcome.writes ?? {})) {
          assert.equal(code, found.present[key] ? 'ok' : 'STORAGE_FAILED', context)
          seen.failedWrites += code !== 'ok'
        }
        if (outcome.writes) assert.ok([found.present.one, 'STORAGE_FAILED'].includes(outcome.read), context)
        if (outcome.writes) assert.equal(outcome.close, 'ok', context)
      }
      t.diagnostic(`${seen.injected} of ${calls.length} calls were failed`)
      assert.ok(
        seen.injected > 0.8 * calls.length && seen.failedOpens > 3 && seen.failedWrites > 3,
        JSON.stringify(seen),
      )
    },
  )
}

test(
  'a write whose fsync fails, and which cannot be taken back for good, says that nobody knows',
  needsStrace,
  async (t) => {
    const [original, subject] = [await killedGrove(), await Subject.start()]
    t.after(() => subject.stop())
    const calls = await subject.callsOf({ directory: copyOfFiles(original) })
    // The first sync is of the segment that the killed process left, and the second of the new one while it is empty.
    const call = calls.find(({ name, nth }) => name === 'fdatasync' && nth === 3)
    const directory = copyOfFiles(original)
    const { writes } = await subject.inject({ directory }, { ...call, nth: '3+' }, 'error=ENOSPC')
    assert.deepEqual(writes, { one: 'OUTCOME_UNKNOWN', two: 'STORAGE_FAILED' })
    assert.equal((await inspect(directory)).present.two, false)
  },
)

for (const [kind, make] of Object.entries({ 'format 1': copyOfDirectory, 'log-only format 1': logOnlyFormat1 })) {
  test(`the migration of a ${kind} directory is killed before each change to a file`, needsStrace, async (t) => {
    const original = await make()
    const { rows } = await inspect(copyOfFiles(original))
    let subject = await Subject.start()
    t.after(() => subject.stop())
    const calls = await subject.callsOf({ directory: copyOfFiles(original) })
    let kills = 0
    for (const call of calls.filter(({ line }) => CHANGES_A_FILE.test(line.replace(/^\d+ +/, '')))) {
      // LevelDB's diary is no part of the grove.
      if (/"\d{4}\/\d\d\/\d\d-/.test(call.line)) continue
      const directory = copyOfFiles(original)
      if ((await subject.inject({ directory }, call, 'signal=KILL')) === 'killed') {
        kills++
        subject = await Subject.start()
      }
      const found = await inspect(directory).catch((cause) => Promise.reject(new Error(call.line, { cause })))
      assert.deepEqual(found.rows, rows, call.line)
    }
    assert.ok(kills > 20, `${kills} kills`)
  })
}
