import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, verifyRead } from 'merkle-grove'
import { readBackup, writeBackup } from '../../../dist/src/grove/upkeep/backup.js'
import { longRun } from '../../support/effort.js'

test('a value that entries have built up beyond what a proof carries is kept, and prove says so', longRun, async () => {
  const db = await Database.create(await Grove.open(), ['db'])
  await db.transaction((tx) => tx.doc('s').set('small', 1))
  for (let i = 0; i < 5; i++)
    await db.transaction((tx) => tx.doc('s').set(['big', `${i}`], new Uint8Array(13 * 2 ** 20)))
  assert.equal((await db.doc('s').get(['big', '4'])).length, 13 * 2 ** 20)
  for (const keys of [['big'], [{}]]) {
    await assert.rejects(db.prove({ kind: 'values', store: 's', keys }), { code: 'LIMIT_EXCEEDED', message: /"big"/ })
  }
  const beside = { kind: 'values', store: 's', keys: ['big but absent', 'small'] }
  const { proof, rootHash } = await db.prove(beside)
  assert.equal(verifyRead(proof, beside, rootHash).rows.length, 1)
})

test('a backup reads back a row of any size, such as the undo of many large values', longRun, async () => {
  const rows = [[[Uint8Array.of(1), new Uint8Array(260 * 2 ** 20)]], []]
  const lengths = []
  for await (const block of readBackup(writeBackup({ range: async () => rows.shift() }))) {
    lengths.push(...block.map(([, value]) => value.length))
  }
  assert.deepEqual(lengths, [260 * 2 ** 20])
})
