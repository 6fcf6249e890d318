// Holds the roots that a replica has shown, the diffs and proofs between them, and its kept states against the model.
import assert from 'node:assert/strict'
import { verifyConsistency } from 'merkle-grove'
import { fromHex, hex } from '../../support/bytes.js'
import { Ciphertext, encode } from '../../support/cbor.js'
import { assertSound, failure } from '../../support/databases.js'
import { DOCS, TABLES, VAULTS } from './chance.js'
import { compareReads, compareState } from './compare.js'
import { compareNamed } from './compare-named.js'
import { compareRevisions, compareVaults } from './compare-secrets.js'
import { plainRoot } from './plain-replay.js'
import { compareText } from './values.js'

const STORES = [...DOCS, ...TABLES, ...VAULTS, '_settings'].sort(compareText)

export async function compareShown({ db, viewer, shown }, rootHash, chance, met) {
  const tips = shown.get(rootHash)
  const [reader, past] = [chance.oneIn(3) ? db.at(tips) : db.at({ rootHash }), viewer.at(tips)]
  assert.equal(hex(await reader.rootHash()), rootHash)
  if (chance.oneIn(3)) assert.equal(hex(await plainRoot(past)), rootHash)
  await compareState(reader, past, chance)
  await compareReads(reader, past, chance)
  await compareNamed(reader, past, chance, met)
  await compareRevisions(reader, past, chance, met)
  await compareVaults(reader, past, met)
  met.pastRoots++
  if (past.entries.some((entry) => past.isVoid(entry) !== viewer.present.isVoid(entry))) met.voidedSince++
}

export async function compareConsistency({ db, shown }, oldRoot, chance) {
  const { proof, rootHash } = await db.proveConsistency(oldRoot)
  assert.deepEqual(rootHash, await db.rootHash())
  verifyConsistency(proof, fromHex(oldRoot), rootHash)
  const other = chance.pick([...shown.keys()])
  if (other !== oldRoot) assert.throws(() => verifyConsistency(proof, fromHex(other), rootHash), { name: 'GroveError' })
  if (other !== hex(rootHash))
    assert.throws(() => verifyConsistency(proof, fromHex(oldRoot), fromHex(other)), { name: 'GroveError' })
}

/** For a root with entries that the replica lacks. */
export async function compareUnknown({ db }, rootHash) {
  await assert.rejects(db.at({ rootHash }).read({ kind: 'tips' }), failure('ROOT_NOT_FOUND'))
  await assert.rejects(db.proveConsistency(rootHash), failure('ROOT_NOT_FOUND'))
}

/** `roots` are two, in any order, or one to compare with the present. */
export async function compareDiff({ db, viewer, shown }, roots, met) {
  const [former, later = viewer.present] = roots.map((root) => viewer.at(shown.get(root)))
  const found = []
  for await (const difference of db.diff(...roots)) found.push(difference)

  const storedIn = (past, { store, key }) => past.state(store).values.get(key)
  const spelling = (value) => (value === undefined ? undefined : hex(encode(value)))
  const keysOf = (store) => new Set([former, later].flatMap((past) => [...past.state(store).values.keys()]))
  assert.deepEqual(
    found.map(({ store, key }) => ({ store, key })),
    STORES.flatMap((store) => [...keysOf(store)].sort(compareText).map((key) => ({ store, key }))).filter(
      (place) => spelling(storedIn(former, place)) !== spelling(storedIn(later, place)),
    ),
  )
  function compareSide(past, { store, key }, value) {
    const stored = storedIn(past, { store, key })
    const isEncrypted = past.secrets.encrypted.has(store)
    const opened = isEncrypted && viewer.opened(store, key, stored)
    if (opened) assert.deepEqual(value, opened.value)
    else if (stored instanceof Ciphertext) assert.equal(hex(value.bytes), hex(stored.bytes))
    else if (!isEncrypted || stored === undefined) assert.deepEqual(value, past.shown(stored))
  }
  for (const difference of found) {
    compareSide(former, difference, difference.before)
    compareSide(later, difference, difference.after)
  }
  met.differences += found.length
}

export async function compareKept(replica, chance, met) {
  const { grove, kept } = replica
  const listed = (await grove.kept()).map(({ name, rootHash }) => [name, hex(rootHash)])
  assert.deepEqual(new Map(listed), new Map([...kept].map(([name, { groveRoot }]) => [name, groveRoot])))
  if (kept.size === 0) return
  const [name, { groveRoot, root }] = chance.pick([...kept])
  const snapshot = grove.snapshot({ kept: name })
  try {
    assert.equal(hex(await snapshot.rootHash()), groveRoot)
    await assertSound(snapshot)
  } finally {
    await snapshot.close()
  }
  if (chance.oneIn(2)) await compareShown(replica, root, chance, met)
  met.kept++
}
