// What encrypted and erasable values cost beside plain ones. The least of --rows is the size of the table.
import { Database, Grove, erasable, generateKey } from 'merkle-grove'
import { inTempDir, medians, printTable, rateOfEach, times, whole } from './measure.js'

const PAGE = 100
const SUBJECTS = 100

const emailOf = (i) => `person-${i}@example.com`
const KINDS = {
  plain: { options: {}, email: emailOf },
  encrypted: { options: { encrypted: true }, email: emailOf },
  erasable: { options: {}, email: (i) => erasable(emailOf(i), `person-${i % SUBJECTS}`) },
}
const RATES = {
  commit: 'commits of one row',
  bulk: `rows, in commits of ${PAGE}`,
  get: 'reads of one row',
  page: `rows, in reads of ${PAGE}`,
  prove: 'proofs of one row',
}

/** Each kind has a database of its own, since one that uses any secrets checks for them in all its stores. */
async function ratesOf(directory, { options, email }, rows) {
  const grove = await Grove.open(directory, { durability: 'process' })
  const db = await Database.create(grove, ['db'], { key: await generateKey() })
  const keyOf = (i) => String(i).padStart(9, '0')
  const any = (i) => keyOf((i * 7919) % rows)
  const write = (start, count) =>
    db.transaction(async (tx) => {
      const table = tx.table('rows', options)
      for (let i = start; i < start + count; i++) await table.set(keyOf(i), { note: 'x'.repeat(60), email: email(i) })
    })
  const readOf = (keys) => ({ kind: 'values', store: 'rows', keys })

  // The first write declares the store and makes its key, which happens once.
  await write(0, 1)
  const rates = {
    bulk: PAGE * (await rateOfEach(rows / PAGE, (n) => write(n * PAGE, PAGE))),
    commit: await rateOfEach(rows / 5, (i) => write(rows + i, 1)),
    get: await rateOfEach(rows, (i) => db.table('rows').get(any(i))),
    page:
      PAGE * (await rateOfEach(rows / PAGE, (n) => db.read({ ...readOf([{ gte: keyOf(n * PAGE) }]), limit: PAGE }))),
    prove: await rateOfEach(rows / 5, (i) => db.prove(readOf([any(i)]))),
  }
  if ((await db.table('rows').get(keyOf(1))).email !== emailOf(1)) throw new Error('a row does not read as written')
  await grove.close()
  return rates
}

export async function secrets({ rounds, rowCounts }) {
  const rows = Math.min(...rowCounts)
  const subjects = Object.values(KINDS).map((kind) => ({ kind, results: [] }))
  // The first round only warms up.
  for (let round = 0; round <= rounds; round++)
    for (const { kind, results } of subjects) results.push(await inTempDir((folder) => ratesOf(folder, kind, rows)))
  const [plain, ...others] = subjects.map(({ results }) => medians(results.slice(1)))
  printTable(`Secrets, in a table of ${whole(rows)} rows of about 100 bytes`, [
    ['a second', 'plain', 'encrypted', 'ratio', 'with an erasable field', 'ratio'],
    ...Object.entries(RATES).map(([name, title]) => [
      title,
      whole(plain[name]),
      ...others.flatMap((rates) => [whole(rates[name]), times(rates[name], plain[name])]),
    ]),
  ])
}
