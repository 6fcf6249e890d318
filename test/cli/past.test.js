import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { Database, Grove, erasable, loadKey } from 'merkle-grove'
import { longRun } from '../support/effort.js'
import { initialized } from './run.js'

/** Gives `work` the library's view of the directory `db`. */
async function withDatabase(grove, work) {
  const opened = await Grove.open(grove.path('db'))
  const key = await loadKey(readFileSync(grove.path('db/grove.key'), 'utf8').trim())
  await work(await Database.open(opened, ['db'], { key }), opened).finally(() => opened.close())
}

/** The state `old` has the rows a and b. Since then a has changed, b has gone, and c has come. */
async function withPast() {
  const grove = await initialized()
  await grove.ok('import db -s t -k id --index n --sum n --history', grove.file('1.csv', 'id,n,note\na,1,x\nb,2,y\n'))
  const { rootHash: old } = await grove.json('keep db old')
  const change = () =>
    grove.json('import db -s t -k id --replace -m second', grove.file('2.csv', 'id,n,note\na,5,x\nc,7,z\n'))
  return { grove, old, change }
}

test('each command that takes --at says what it said then, by name or by root', longRun, async () => {
  const { grove, old, change } = await withPast()
  const commands = ['root db', 'get db -s t b', 'query db -s t --index n --lt 6', 'query db -s t --sum n --index n',
    'export db -s t', 'log db', 'revisions db -s t a', 'prove db -s t --revisions a -o -'] // prettier-ignore
  const said = []
  for (const command of commands) said.push(await grove.ok(command))
  await change()
  await grove.ok('set db -s later k v')
  for (const [i, command] of commands.entries())
    assert.equal(await grove.ok(command, '--at', i % 2 ? old : 'old'), said[i], command)
  await grove.fails(2, /did not exist yet/, 'query db -s later --at old')
  await grove.fails(2, /no kept state; of those there is "old"/, 'root db --at olden')
  await grove.fails(2, /unknown option/, 'set db -s t a 1 --at old')
  for (const command of ['root db', 'export db -s t'])
    assert.notEqual((await grove.run(command, '--at', '0'.repeat(64))).code, 0)
})

test('diff, revisions and the log tell what changed, and a forgotten state still has its root', longRun, async () => {
  const { grove, old, change } = await withPast()
  await change()
  const differences = /^~ t {2}a {2}n: 1 → 5\n- t {2}b {2}\{.*"n":2.*\}\n\+ t {2}c {2}\{.*"n":7.*\}\n$/
  assert.match(await grove.ok('diff db old -s t'), differences)
  assert.match(await grove.ok('revisions db -s t b'), /"n":2.*\n.*\(deleted\) +"second"\n$/)
  assert.match(await grove.ok('log db -n 1'), /\d{4}-\d\d-\d\dT[\d:]+Z {2}"second"/)
  assert.match((await grove.run('revisions db -s t never')).stderr, /has not had the key/)
  assert.deepEqual(
    (await grove.json('keep db')).kept.map(({ name, rootHash }) => [name, rootHash]),
    [['old', old]],
  )
  await grove.ok('forget db old')
  await grove.fails(2, /no state is kept/, 'forget db old')
  assert.match(await grove.ok('diff db -s t', old), differences)
})

test(
  'a consistency proof holds for its two roots in their order, and stands for no other question',
  longRun,
  async () => {
    const { grove, old, change } = await withPast()
    await change()
    const { rootHash } = await grove.json('prove db --since old -o c.json')
    assert.match(
      await grove.ok('verify c.json --root', rootHash, '--since', old),
      new RegExp(`earlier one, ${old}\nAnswer +it does`),
    )
    await grove.fails(1, /does not match this root/, 'verify c.json --root', old, '--since', rootHash)
    await grove.fails(2, /--since/, 'verify c.json --root', rootHash)
    await grove.ok('prove db -s t --revisions a --limit 1 --reverse -o r.json')
    await grove.fails(1, /says nothing of --since/, 'verify r.json --root', rootHash, '--since', old)
    assert.match(
      await grove.ok('verify r.json --root', rootHash),
      /revisions of the key "a".*last first, at most 1.*\n.*CUT OFF/,
    )

    const file = JSON.parse(readFileSync(grove.path('r.json'), 'utf8'))
    const asking = (question) => grove.file('bad.json', JSON.stringify({ ...file, question }))
    for (const question of [
      { kind: 'revisions', store: 't', key: 'b' },
      { kind: 'indexes', store: 't' },
    ])
      await grove.fails(1, /NOT verified/, 'verify', asking(question), '--root', rootHash)
    await grove.fails(1, /NOT verified/, 'verify', asking({ kind: 'consistency' }), '--root', rootHash, '--since', old)
  },
)

test("a writer's text passes for no deletion or erasure, and gives the terminal no orders", longRun, async () => {
  const [grove, order] = [await initialized(), '\x1b[2J\x9b\u202e\nAnswer']
  await withDatabase(grove, async (db, opened) => {
    await db.transaction((tx) => tx.table('t', { history: true }).set('row', { a: 1 }))
    await opened.keep(order)
    await opened.keep('old')
    const metadata = { message: order, user: order }
    for (const value of ['(deleted)', '[erased]', order])
      await db.transaction((tx) => tx.table('t').set('k', value), { metadata })
    await db.transaction((tx) => tx.table('t').set('row', { a: '(none)', [order]: order }))
    await db.transaction((tx) => tx.table(order).set(order, order))
  })
  const { rootHash } = await grove.json('prove db -s t --revisions k -o p.json')
  const commands = [
    'revisions db -s t k',
    `verify p.json --root ${rootHash}`,
    'diff db old',
    'log db',
    'keep db',
    'query db -s t',
  ]
  const texts = []
  for (const command of commands) texts.push(await grove.ok(command))
  for (const text of texts) {
    assert.doesNotMatch(text.replaceAll('\n', ''), /[\p{Cc}\p{Bidi_Control}]/u)
    assert.doesNotMatch(text, /\nAnswer(?! {4}3 revisions)/)
  }
  for (const text of texts.slice(0, 2)) assert.match(text, /"\(deleted\)".*\n.*"\[erased\]"/)
  assert.match(texts[2], /a: 1 → "\(none\)"/)
})

test('erased and encrypted values are shown as such, and a proof holds neither', longRun, async () => {
  const grove = await initialized()
  await withDatabase(grove, async (db, opened) => {
    await opened.keep('empty')
    await db.transaction(async (tx) => {
      await tx.table('people').set('ann', { name: erasable('Ann Ash', 'p1'), n: 1 })
      await tx.table('notes', { encrypted: true }).set('k', 'hush')
    })
    await opened.keep('full')
  })
  await grove.fails(2, /no erasable value/, 'erase db p2')
  assert.equal((await grove.json('erase db p1')).values, 1)
  assert.match(await grove.ok('export db -s people --at full'), /\[unavailable\]/)
  assert.match(await grove.ok('query db -s people'), /ann .*\[erased\]/)
  const differences = await grove.ok('diff db empty')
  for (const shown of [/notes +k +hush/, /people +ann .*"name":\{"\$absent":"erased"\}/])
    assert.match(differences, shown)
  assert.equal(await grove.ok('get db -s notes k'), 'hush\n')
  assert.equal(await grove.ok('export db -s notes'), 'value\nhush\n')
  await grove.ok('keygen other.key')
  const { stdout, stderr } = await grove.run('get db -s notes k --key-file other.key')
  assert.match(stdout + stderr, /encrypted/)
  for (const [store, shown] of [
    ['people', /\[erased\]/],
    ['notes', /\[encrypted\]/],
  ]) {
    const { rootHash } = await grove.json('prove db -o p.json -s', store)
    assert.match(await grove.ok('verify p.json --root', rootHash), shown)
    assert.doesNotMatch(atob(JSON.parse(readFileSync(grove.path('p.json'), 'utf8')).proof), /Ann Ash|hush/)
  }
})

test('a column named by a number keeps its place in every way to write CSV', longRun, async () => {
  const [grove, csv] = [await initialized(), 'id,2025,n,2024\na,1,2,3\n']
  await grove.ok('import db -s t -k id --header-line 1', grove.file('years.csv', csv))
  await grove.ok('keep db old')
  for (const command of ['export db -s t', 'export db -s t --at old', 'query db -s t --format csv'])
    assert.equal(await grove.ok(command), csv, command)
})
