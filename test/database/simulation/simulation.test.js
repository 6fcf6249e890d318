// GROVE_SEEDS=50 runs fifty times as many seeds.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { needsPostgres, newPostgresStorage } from '../../support/postgres.js'
import { remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { simulate } from './simulation.js'

const BACKENDS = [
  ['in memory', 6, () => ({})],
  ['on LevelDB, with reopening', 2, () => ({ location: tempDir(), reopens: true })],
  ['on a remote storage', 2, async () => ({ location: await remoteMemoryStorage() })],
  ['on PostgreSQL', 2, async () => ({ location: await newPostgresStorage() }), { steps: 30, ...needsPostgres }],
]

for (const [n, [where, runs, place, { steps, skip } = {}]] of BACKENDS.entries()) {
  test(`replicas agree with each other and with the model, ${where}`, { skip }, async (t) => {
    const totals = {}
    for (let run = 0; run < runs * (process.env.GROVE_SEEDS ?? 1); run++) {
      const seed = run * BACKENDS.length + n
      await t.test(`seed ${seed}`, async () => {
        for (const [end, count] of Object.entries(await simulate(seed, place, steps)))
          totals[end] = (totals[end] ?? 0) + count
      })
    }
    t.diagnostic(JSON.stringify(totals))
    if (n === 0) for (const end of ['accepted', 'waiting', 'rejected', 'void']) assert.ok(totals[end] > 0, end)
  })
}
