// Holds encrypted stores, revisions and the contents of erasable values against the model.
import assert from 'node:assert/strict'
import { verifyRead } from 'merkle-grove'
import { hex } from '../../support/bytes.js'
import { Ciphertext } from '../../support/cbor.js'
import { allPages, failure, historyOf } from '../../support/databases.js'
import { idOf } from '../../support/entries.js'
import { DOCS, KEYS, TABLES, VAULTS } from './chance.js'
import { commitmentsOf } from './secrets.js'
import { compareText } from './values.js'

/** `rows` have values as they are stored. `key` is that of all, if they name none. */
async function compareEncrypted(reader, { viewer }, read, rows, met) {
  if (!viewer.isMember(read.store)) {
    met.keptOut++
    return assert.rejects(reader.read(read), failure('NO_ACCESS'))
  }
  const [readable, undecryptable] = [[], []]
  for (const row of rows) {
    const opened = row.deleted ? {} : viewer.opened(read.store, row.key ?? read.key, row.value)
    if (opened) readable.push({ ...row, ...opened })
    else undecryptable.push(row.key ?? row.entryId)
  }
  const answer = await reader.read(read)
  assert.deepEqual([answer.rows, answer.undecryptable ?? []], [readable, undecryptable])
  met.decrypted += readable.length
  met.undecryptable += undecryptable.length
}

/** `reader` is a database, or a past state. */
export async function compareVaults(reader, past, met) {
  for (const store of VAULTS) {
    const [read, { values, writers }] = [{ kind: 'values', store }, past.state(store)]
    if (!past.secrets.encrypted.has(store)) {
      assert.deepEqual(await reader.read(read), { rows: past.rows(store) })
      continue
    }
    const keys = [...values.keys()].sort(compareText)
    const rows = keys.map((key) => ({ key, value: values.get(key), entryId: writers.get(key) }))
    await compareEncrypted(reader, past, read, rows, met)

    // Anyone can prove the ciphertexts, and no plain row passes for one.
    const proved = verifyRead((await reader.prove(read)).proof, read, await reader.rootHash())
    const sealed = (list) => list.map(({ key, value }) => [key, hex(value.bytes)])
    assert.deepEqual(sealed(proved.rows), sealed(rows.filter(({ value }) => value instanceof Ciphertext)))
    assert.deepEqual(
      proved.undecryptable ?? [],
      keys.filter((key) => !(values.get(key) instanceof Ciphertext)),
    )
  }
}

async function scannedPages(reader, read) {
  const { rows, next } = await reader.read(read)
  return next ? [...rows, ...(await scannedPages(reader, next))] : rows
}

export async function compareRevisions(reader, past, chance, met) {
  for (const store of chance.some([...DOCS, ...TABLES, ...VAULTS], 4)) {
    const { revisions, since } = past.state(store)
    const key = chance.pick(revisions.size === 0 || chance.oneIn(5) ? KEYS : [...revisions.keys()])
    const read = { kind: 'revisions', store, key, reverse: chance.oneIn(2) }
    const rows = (revisions.get(key) ?? []).map(({ value, ...position }) => ({
      ...position,
      ...(value === undefined ? { deleted: true } : { value }),
    }))
    if (read.reverse) rows.reverse()
    if (past.secrets.encrypted.has(store)) {
      await compareEncrypted(reader, past, read, rows, met)
      continue
    }
    const [shown, paged] = [past.shown(rows), { ...read, limit: 1 + chance.below(rows.length + 1) }]
    assert.deepEqual(await reader.read(read), { rows: shown, ...(since && { since }) })
    assert.deepEqual(await (since ? allPages : scannedPages)(reader, paged), shown)
    if (!since && past.history(store).length > 0) await assert.rejects(reader.prove(read), failure('NO_HISTORY'))
    met[since ? 'provedRevisions' : 'scannedRevisions'] += rows.length
  }
}

/** A replica hands on exactly the contents that it should hold, so none that is erased. */
export async function compareContents(db, { present, held }, met) {
  const contents = (await historyOf(db)).flatMap((entry) => entry.contents ?? [])
  assert.deepEqual(new Set(contents.map(idOf)), held)
  const values = [...DOCS, ...TABLES].map((store) => present.state(store).values)
  for (const { subject, hash } of commitmentsOf(values))
    met[present.secrets.erased.has(subject) ? 'erased' : held.has(hex(hash)) ? 'erasable' : 'unavailable']++
}
