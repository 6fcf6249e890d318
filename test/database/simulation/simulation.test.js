// GROVE_SEEDS=50 runs fifty times as many seeds.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { longRun, scaled } from '../../support/effort.js'
import { needsPostgres, newPostgresStorage } from '../../support/postgres.js'
import { remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { simulate } from './simulation.js'

const BACKENDS = [
  ['in memory', 6, () => ({}), longRun],
  [
    'on LevelDB, with reopening',
    scaled(1, 2),
    () => ({ location: tempDir(), reopens: true }),
    { steps: scaled(30, 80) },
  ],
  ['on a remote storage', 2, async () => ({ location: await remoteMemoryStorage() }), longRun],
  [
    'on PostgreSQL',
    2,
    async () => ({ location: await newPostgresStorage() }),
    { steps: 30, ...needsPostgres, ...longRun },
  ],
]

for (const [n, [where, runs, place, { steps, skip } = {}]] of BACKENDS.entries()) {
  test(`replicas agree with each other and with the model, ${where}`, { skip }, async (t) => {
    // Declaring a store encrypted warns of the plain rows that it has.
    t.mock.method(process, 'emitWarning', () => {})
    const totals = {}
    for (let run = 0; run < runs * (process.env.GROVE_SEEDS ?? 1); run++) {
      const seed = run * BACKENDS.length + n
      await t.test(`seed ${seed}`, async () => {
        for (const [end, count] of Object.entries(await simulate(seed, place, steps)))
          totals[end] = (totals[end] ?? 0) + count
      })
    }
    t.diagnostic(JSON.stringify(totals))
    // The first backend has the most runs, and must meet every end.
    if (n === 0)
      for (const [end, count] of Object.entries(totals)) assert.ok(count > 0 || end === 'voidRevocations', end)
  })
}
