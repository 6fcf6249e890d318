// Directories of format 1 that have no tables: young ones, and ones that have lost them.
import assert from 'node:assert/strict'
import { readFileSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Grove, item } from 'merkle-grove'
import { HASHES } from '../format/contents.js'
import { copyOfDirectory } from '../format/fixture.js'
import { hex } from '../support/bytes.js'
import { assertSound, failure } from '../support/databases.js'
import { copyOfFiles, fingerprint } from '../support/directories.js'
import { logOnlyFormat1 } from './log-only.js'
import { longRun } from '../support/effort.js'

test(
  "a directory that has only LevelDB's log keeps its rows through migration, kills and compaction",
  longRun,
  async () => {
    const directory = await logOnlyFormat1()
    const grove = await Grove.open(directory)
    assert.equal(hex(await grove.rootHash()), HASHES.grove)
    const stages = []
    for (const change of [
      () => grove.put([], 'first', item('1')),
      () => grove.delete(['wide'], '100'),
      () => grove.compact(),
    ]) {
      await change()
      stages.push([copyOfFiles(directory), await grove.rootHash()])
    }
    await grove.close()
    for (const [each, root] of [...stages, [directory, stages.at(-1)[1]]]) {
      assert.match(readFileSync(join(each, 'GROVE'), 'utf8'), /^merkle-grove format 2\n/)
      const reopened = await Grove.open(each)
      assert.deepEqual(await reopened.rootHash(), root)
      await reopened.put([], 'later', item('2'))
      await reopened.compact()
      await assertSound(reopened)
      await reopened.close()
    }
  },
)

test("a directory with only one of LevelDB's files left is not taken for an empty grove", async () => {
  for (const original of [copyOfDirectory(), await logOnlyFormat1()]) {
    const names = readdirSync(original).filter((name) => /^(MANIFEST-\d+|CURRENT|\d+\.(ldb|log))$/.test(name))
    assert.ok(names.some((name) => name.startsWith('MANIFEST')))
    for (const kept of names) {
      const directory = copyOfFiles(original)
      for (const name of names) if (name !== kept) rmSync(join(directory, name))
      const before = fingerprint(directory)
      for (const readOnly of [true, false])
        await assert.rejects(Grove.open(directory, { readOnly }), failure('CORRUPT'), kept)
      assert.deepEqual(fingerprint(directory), before, kept)
    }
  }
})
