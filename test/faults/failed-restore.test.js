import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Grove } from 'merkle-grove'
import { fixtureFile } from '../format/fixture.js'
import { failure } from '../support/databases.js'
import { tempDir } from '../support/storages.js'
import { longRun } from '../support/effort.js'

const listing = (directory) => readdirSync(directory, { recursive: true }).sort()

function addNeighbours(directory) {
  for (const name of ['empty', 'full']) mkdirSync(join(directory, name))
  for (const name of ['file', 'full/file']) writeFileSync(join(directory, name), 'kept')
}

/** Fails once its rows are stored, for want of the block that ends it. */
function* cutBackup(meanwhile = () => {}) {
  yield fixtureFile('grove.backup').subarray(0, -36)
  meanwhile()
}

test('a failed restore removes what it made, and nothing that was there', longRun, async () => {
  for (const place of ['new', 'new/deeper/still', 'empty', 'empty/new', 'full/new', 'full/../new/']) {
    const parent = tempDir()
    addNeighbours(parent)
    const before = listing(parent)
    await assert.rejects(Grove.restore(cutBackup(), `${parent}/${place}`), failure('INVALID_BACKUP'))
    assert.deepEqual(listing(parent), before, place)
  }
})

test('it leaves what others have put meanwhile into a parent that it made', async () => {
  for (const shared of ['made', 'made/deeper']) {
    const [parent, expected] = [tempDir(), tempDir()]
    mkdirSync(join(expected, shared), { recursive: true })
    addNeighbours(join(expected, shared))
    const backup = cutBackup(() => addNeighbours(join(parent, shared)))
    await assert.rejects(Grove.restore(backup, join(parent, 'made/deeper/grove')), failure('INVALID_BACKUP'))
    assert.deepEqual(listing(parent), listing(expected), shared)
  }
})
