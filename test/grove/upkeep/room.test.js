import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import { Grove, item, tree } from 'merkle-grove'
import { assertSound } from '../../support/databases.js'
import { copyOfFiles } from '../../support/directories.js'
import { longRun } from '../../support/effort.js'
import { eventually } from '../../support/postgres.js'
import { sizeOnDisk, tempDir } from '../../support/storages.js'

const MB = 1e6

async function fill(grove, name, megabytes, valueBytes) {
  const put = (n) => ({ type: 'put', path: [name], key: `${n}`, element: item(randomBytes(valueBytes)) })
  await grove.batch(Array.from({ length: (megabytes * MB) / valueBytes }, (_, n) => put(n)))
}

/** 20 MB that stay, and 20 MB that `waste` makes garbage of, all in tables. */
async function wasted(waste, valueBytes = 5000) {
  const directory = tempDir()
  const grove = await Grove.open(directory, { durability: 'process' })
  for (const name of ['kept', 'gone']) await grove.put([], name, tree()).then(() => fill(grove, name, 20, valueBytes))
  await grove.compact()
  await waste(grove)
  return { directory, grove }
}

const deleteTree = (grove) => grove.delete([], 'gone', { recursive: true })

test('closing gives back the room of deleted and of overwritten values, small or large', longRun, async () => {
  for (const [waste, valueBytes] of [
    [deleteTree, 5000],
    [deleteTree, MB],
    [(grove) => fill(grove, 'gone', 0.02, 5), 5000],
  ]) {
    const { directory, grove } = await wasted(waste, valueBytes)
    await grove.close()
    // Garbage is found by sampling, and what is left under 8 MiB stays.
    assert.ok(sizeOnDisk(directory) < 31 * MB, `${sizeOnDisk(directory)} bytes`)
  }
})

test('so does a grove that stays open, and the next opening after a kill', longRun, async () => {
  const { directory, grove } = await wasted(deleteTree)
  const killed = copyOfFiles(directory)
  const hasShrunk = () => {
    try {
      return sizeOnDisk(directory) < 31 * MB
    } catch {
      // A compaction has deleted a file that was listed.
      return false
    }
  }
  await eventually('the room is back', hasShrunk)
  await assertSound(grove)
  await grove.close()
  assert.ok(sizeOnDisk(killed) > 40 * MB)
  await (await Grove.open(killed)).close()
  assert.ok(sizeOnDisk(killed) < 31 * MB)
})

test(
  'compact gives back all room, also of thinly spread deletions, while a snapshot and writes go on',
  longRun,
  async () => {
    const everyFifth = Array.from({ length: 800 }, (_, n) => ({ type: 'delete', path: ['gone'], key: `${5 * n}` }))
    let snapshot
    const { directory, grove } = await wasted(async (grove) => {
      await (snapshot = grove.snapshot()).rootHash()
      await grove.batch(everyFifth)
    })
    const before = sizeOnDisk(directory)
    await Promise.all([grove.compact(), grove.put([], 'meanwhile', item('1'))])
    assert.ok(sizeOnDisk(directory) < before - 3.9 * MB, `${sizeOnDisk(directory)} bytes`)
    assert.equal((await snapshot.get(['gone'], '5')).value.length, 5000)
    await assertSound(grove)
    await grove.close()
  },
)

test('compact does nothing in memory, and is refused on a grove that is read-only or closed', async () => {
  const grove = await Grove.open()
  await grove.put([], 'k', item('v'))
  await grove.compact()
  await assertSound(grove)
  await grove.close()
  await assert.rejects(grove.compact(), { code: 'CLOSED' })
  await assert.rejects((await Grove.open(undefined, { readOnly: true })).compact(), { code: 'READ_ONLY' })
})
