import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, ERASED, Grove, erasable } from 'merkle-grove'
import { assertSound } from '../support/databases.js'
import { longRun } from '../support/effort.js'
import { until } from '../support/network.js'
import { needsPostgres, newPostgresStorage } from '../support/postgres.js'
import { STORE, backupOf, bo, marker, openableBy, owner, share, shows, unshare, write } from '../support/secrets.js'
import { watching } from '../support/watching.js'

test(
  'two groves on one PostgreSQL heed each other’s declarations, removals and erasures',
  { ...needsPostgres, ...longRun },
  async (t) => {
    async function open() {
      const grove = await Grove.open(await newPostgresStorage({ name: 'secrets' }))
      t.after(() => grove.close())
      return [await Database.openOrCreate(grove, ['db'], { key: owner }), grove]
    }
    const [[db, grove], [other], secret] = [await open(), await open(), marker()]
    async function writeDuring(key, work) {
      let [hasBegun, isDone] = [false, false]
      const writing = db.transaction(async (tx) => {
        await tx.table(STORE).set(key, secret)
        hasBegun = true
        await until(() => isDone)
      })
      await until(() => hasBegun)
      await work()
      isDone = true
      await writing
    }
    await writeDuring('early', () => write(other, 'first', 1))
    await share(other, bo)
    await write(db, 'shared', 2)
    await writeDuring('later', () => unshare(other, bo))
    assert.deepEqual(await openableBy(bo, db), ['early', 'first', 'shared'])

    await db.transaction((tx) => tx.doc('log').set('k', erasable(secret, 'p')))
    const watcher = watching(t, db, { kind: 'values', store: 'log' })
    await watcher.answered(1)
    await other.transaction((tx) => tx.erase('p'))
    await watcher.answered(2)
    assert.deepEqual(watcher.values, [[secret], [ERASED]])
    assert.ok(!shows(await backupOf(grove), secret))
    await assertSound(grove)
  },
)
