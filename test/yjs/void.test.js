import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as Y from 'yjs'
import { Clocks } from '../../dist/src/yjs/clocks.js'
import { scaled } from '../support/effort.js'
import { assertSameRoot, copyOf, entriesOf, keyedDatabase, revoke } from '../support/network.js'
import { editor, load, putRow, team } from './editors.js'

/** The owner revokes Eve without having seen her edits, and Ann hears of it. */
async function revokeEve({ owner, ann, keys }) {
  await revoke(owner.db, keys.eve)
  await ann.pull(owner)
}

/** Eve's key is revoked by an admin, whom the owner can revoke in turn. That restores her entries. */
async function withDeputy() {
  const { db, ...keys } = await keyedDatabase({ deputy: 'admin', ann: 'write', bo: 'write', eve: 'write' })
  const deputy = await copyOf(db, { key: keys.deputy })
  await revoke(deputy, keys.eve)
  const pardon = await copyOf(db, { key: keys.owner })
  await revoke(pardon, keys.deputy)
  return { db, keys, deputy, pardon }
}

test('void insertions leave the open document, and honest edits among them stay', async (t) => {
  const all = await team(t)
  const { owner, ann, eve } = all
  await eve.type(5, ' EVIL?')
  eve.text.delete(10, 1)
  await eve.binding.flush()
  await ann.pull(eve)
  await ann.type(8, ' you')
  await revokeEve(all)
  await owner.pull(ann)
  assert.deepEqual([ann.shown(), owner.shown(), await load(ann.db)], Array(3).fill('hello you'))
  assert.deepEqual([ann.timesStale, owner.timesStale], [0, 0])
})

test('a void deletion makes the document stale, once, and a new one has the text back', async (t) => {
  const all = await team(t)
  all.eve.text.delete(0, 4)
  await all.eve.binding.flush()
  await all.ann.pull(all.eve)
  await revokeEve(all)
  await all.ann.type(1, '!')
  assert.deepEqual([all.ann.timesStale, all.ann.binding.isStale, await load(all.ann.db)], [1, true, 'hello!'])
})

test('a void value that has beaten an honest one in a map makes the document stale', async (t) => {
  const all = await team(t)
  const { owner, ann, eve } = all
  owner.map.set('key', 'old')
  owner.map.delete('key')
  await owner.binding.flush()
  for (const [i, each] of [ann, eve].entries()) {
    await each.pull(owner)
    each.doc.clientID = i
    each.map.set('key', i)
    await each.binding.flush()
  }
  await ann.pull(eve)
  await revokeEve(all)
  assert.deepEqual([ann.map.get('key'), ann.timesStale], [undefined, 1])
  assert.equal((await editor(t, ann.db)).map.get('key'), 0)
})

for (const [name, rowOf] of Object.entries({
  'repeats honest text': ({ doc }) => Y.encodeStateAsUpdate(doc),
  'is padded': ({ doc }, before) => Uint8Array.of(...Y.encodeStateAsUpdate(doc, before), 0),
}))
  test(`a void update that ${name} loses its own text, and no more`, async (t) => {
    const all = await team(t)
    const { ann, eve } = all
    await eve.binding.destroy()
    const before = Y.encodeStateVector(eve.doc)
    eve.text.insert(5, 'EVIL')
    await putRow(eve.db, rowOf(eve, before))
    await ann.pull(eve)
    await ann.type(9, '!')
    await revokeEve(all)
    assert.deepEqual([ann.shown(), await load(ann.db)], ['hello!', 'hello!'])
  })

test('an own entry that is void before it is read back leaves the document', async (t) => {
  const { owner, eve, keys } = await team(t)
  await revoke(owner.db, keys.eve)
  const transaction = eve.db.transaction.bind(eve.db)
  eve.db.transaction = (callback) => transaction(callback).finally(() => eve.db.ingest(owner.db.history()))
  await eve.type(5, ' EVIL')
  assert.equal(eve.shown(), 'hello')
})

test('void text that a document had before it was bound goes, and is not committed again', async (t) => {
  const all = await team(t)
  const { ann, eve } = all
  await eve.type(5, ' EVIL')
  await ann.pull(eve)
  await ann.binding.destroy()
  await revokeEve(all)
  const root = await ann.db.rootHash()
  for (let round = 0; round < 2; round++) {
    await (await editor(t, ann.db, { doc: ann.doc })).binding.destroy()
    assert.deepEqual([ann.shown(), await ann.db.rootHash()], ['hello', root])
  }
})

test('a restored entry shows, or makes a document stale that has taken it out', async (t) => {
  const { db, keys, deputy, pardon } = await withDeputy()
  const [eve, early, late] = await Promise.all(
    [keys.eve, keys.ann, keys.bo].map(async (key) => editor(t, await copyOf(db, { key }))),
  )
  await eve.type(0, 'back')
  await early.pull(eve)
  await early.pull(deputy)
  await late.pull(deputy, eve)
  assert.deepEqual([early.shown(), late.shown()], ['', ''])
  for (const each of [early, late]) await each.pull(pardon)
  assert.deepEqual([late.shown(), late.timesStale, early.timesStale, await load(early.db)], ['back', 0, 1, 'back'])
})

const step = fc.record({
  who: fc.nat(2),
  action: fc.constantFrom('type', 'type', 'type', 'delete', 'set', 'pull', 'pull', 'pull', 'revoked', 'pardoned'),
  n: fc.nat(1000),
})

test('open documents and new ones agree, and show just the letters that count', async (t) => {
  async function run(steps, isPardoned) {
    const { db, keys, deputy, pardon } = await withDeputy()
    let clients = 0
    const open = (replica) => editor(t, replica, { doc: Object.assign(new Y.Doc(), { clientID: ++clients }) })
    const editors = []
    for (const key of [keys.ann, keys.bo, keys.eve]) editors.push(await open(await copyOf(db, { key })))
    async function pull(who, ...others) {
      await editors[who].pull(...others)
      if (!editors[who].binding.isStale) return
      await editors[who].binding.destroy()
      editors[who] = await open(editors[who].db)
    }

    // The model: each letter is typed once, and shows if its entry counts and no entry that counts has deleted it.
    const edits = []
    for (const [i, { who, action, n }] of steps.entries()) {
      const { text, map, binding, db: replica } = editors[who]
      const mayWrite = who < 2 || (await replica.grants()).some(({ publicKey }) => publicKey === keys.eve.publicKey)
      if (action === 'pull') await pull(who, editors[n % 3])
      else if (action === 'revoked') await pull(who, deputy)
      else if (action === 'pardoned') await pull(who, isPardoned ? pardon : db)
      else if (mayWrite && (action !== 'delete' || text.length > 0)) {
        const letter = action === 'delete' ? text.toString()[n % text.length] : String.fromCharCode(0x100 + i)
        if (action === 'type') text.insert(n % (text.length + 1), letter)
        else if (action === 'delete') text.delete(n % text.length, 1)
        else map.set(`key ${n % 2}`, letter)
        await binding.flush()
        edits.push({ action, letter, id: (await replica.tips())[0] })
      }
    }
    for (const who of [0, 1, 2]) await pull(who, ...editors, deputy, isPardoned ? pardon : db)
    await assertSameRoot(...editors.map((each) => each.db))

    await db.ingest(await entriesOf(editors[0].db))
    const [fresh, voided] = [await open(db), await db.voided()]
    const lettersOf = (action) =>
      edits.filter((edit) => edit.action === action && !voided.includes(edit.id)).map(({ letter }) => letter)
    const expected = lettersOf('type').filter((letter) => !lettersOf('delete').includes(letter))
    assert.deepEqual([...fresh.shown()].sort(), expected)
    for (const value of fresh.map.values()) assert.ok(lettersOf('set').includes(value))
    for (const { shown, map } of editors) assert.deepEqual([shown(), map.toJSON()], [fresh.shown(), fresh.map.toJSON()])
  }
  const steps = fc.array(step, { minLength: 10, maxLength: 50, size: 'max' })
  await fc.assert(fc.asyncProperty(steps, fc.boolean(), run), { seed: 17, numRuns: scaled(1, 30) })
})

test('a set of clocks agrees with a set of numbers', () => {
  const run = fc.tuple(fc.nat(1), fc.nat(30), fc.nat(6)).map(([client, start, n]) => [client, start, start + n + 1])
  const units = (runs) =>
    runs.flatMap(([client, start, end]) => Array.from({ length: end - start }, (_, i) => client * 100 + start + i))
  const check = (added, asked) => {
    const [clocks, model] = [new Clocks(added), new Set(units(added))]
    assert.deepEqual(units(clocks.runs).sort(), [...model].sort())
    const lacking = units(asked).filter((unit) => !model.has(unit))
    assert.deepEqual(units(clocks.lacking(asked)), lacking)
    assert.equal(clocks.hasAnyOf(asked), lacking.length < units(asked).length)
  }
  fc.assert(fc.property(fc.array(run), fc.array(run, { maxLength: 2 }), check), { seed: 17, numRuns: 200 })
})
