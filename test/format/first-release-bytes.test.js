// A database that uses nothing new has the bytes of the first release, whose build gave these hashes.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { hex } from '../support/bytes.js'
import { newReplica } from '../support/databases.js'
import { idOf, keyNumber, writeRoot } from '../support/entries.js'

test('entries, the root and proofs of plain tables are those of the first release', async () => {
  const key = await keyNumber(0)
  const root = writeRoot({ key })
  const { db } = await newReplica(idOf(root), { key })
  await db.ingest([root])
  const ids = []
  for (const [round, indexes] of [['n'], ['n', 's', 'n'], [], ['s', 'late']].entries()) {
    const write = async (tx) => {
      const table = tx.table('t', { indexes })
      for (let n = round; n < 12; n++) await table.set(`k${(n * 5) % 13}`, { n: n % 4, s: 'x'.repeat(20 * n) + round })
      await table.delete(`k${round}`)
      await tx.doc('d').set(['a', `b${round}`], [round, 1n, -0])
    }
    // The last is concurrent with two others.
    ids.push(await db.transaction(write, round === 3 ? { parents: [ids[0]] } : {}))
  }
  ids.push(await db.transaction((tx) => tx.table('t', { indexes: ['n'] })))
  const proofs = []
  for (const read of [
    { kind: 'values', store: 't', limit: 3 },
    { kind: 'history', store: 't', reverse: true },
    { kind: 'index', store: 't', index: 'n', equals: 2 },
    { kind: 'index', store: 't', index: 's', range: { gt: 'x' }, limit: 3 },
    { kind: 'index', store: 't', index: 'absent' },
    { kind: 'index', store: 'absent', index: 'n' },
  ])
    proofs.push((await db.prove(read)).proof)
  const found = { tip: ids.at(-1), root: hex(await db.rootHash()), proofs: idOf(Buffer.concat(proofs)) }
  assert.deepEqual(found, {
    tip: '43cb0663a31791f7ce47e5ad81e61dc77e9176349446a6a4cef1e15f5543f435',
    root: 'd173dcb24dbd6aaa1c3aed991af70ff1c483a4961f25d31599ccd92c90723259',
    proofs: '81e00cf794075464c44a2d4e3601cc888277df7c2d3ff59be24b399843020d6f',
  })
})
