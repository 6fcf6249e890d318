import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { build } from 'esbuild'
import { longRun } from '../support/effort.js'
import { days, workbook } from './import/workbook.js'
import { PROJECT, initialized, needsShell } from './run.js'

async function storeOf(content, options) {
  const grove = await initialized()
  await grove.ok('import db', grove.file('in', content), '-s s', options)
  const root = async () => (await grove.ok('root db')).trim()
  return {
    ...grove,
    root,
    keys: async (question) => (await grove.json('query db -s s', question)).rows.map(({ key }) => key).join(''),
    async proved(question) {
      const { code, stdout, stderr } = await grove.run('prove db -s s -o p.json --json', question)
      assert.equal(code, 0, stderr)
      const verified = await grove.json('verify p.json --root', JSON.parse(stdout).rootHash)
      assert.equal((verified.warnings ?? []).map((text) => `grove: warning: ${text}\n`).join(''), stderr)
      return { ...verified, warned: stderr }
    },
  }
}

const STATEMENT = workbook({
  Statement: [
    ['Account', 'Everyday'],
    ['Balance', 120.5],
    [],
    ['id', 'Date', 'Payee', 'Amount'],
    ['a', days(46022), 'Baker', -1],
    ['b', days(46023), 'Baker', -0.1],
    ['c', days(46053.99), 'Grocer', -0.2],
    ['d', days(46054), 'Baker', 2000],
  ],
})

test('a statement gives a proved monthly total, which a page without Node can check', longRun, async () => {
  const grove = await storeOf(STATEMENT, '-k id --index Date --sum Amount')
  const { total, warned } = await grove.proved('--index Date --equals 2026-01 --sum Amount')
  assert.deepEqual([total, warned], [{ count: 2, sum: '-0.30', skipped: 0 }, ''])

  const contents = ['check', 'proof-file', 'answer'].map((name) => `export * from './dist/src/questions/${name}.js'`)
  const stdin = { contents: contents.join('\n'), resolveDir: PROJECT }
  const { outputFiles } = await build({ stdin, bundle: true, write: false, platform: 'browser', globalName: 'page' })
  const page = runInNewContext(`${outputFiles[0].text}; page`, { TextEncoder, TextDecoder, atob, btoa })
  const root = await grove.root()
  const lines = page.linesOf(page.checkProof(page.parseProofFile(readFileSync(grove.path('p.json'))), root))
  assert.match(lines.join('\n'), /"Amount".*on or after 2026-01-01 00:00 UTC and before 2026-02-01 00:00 UTC\n.*-0.30/)
  assert.ok((await grove.ok('verify p.json --root', root)).endsWith(`${lines.join('\n')}\n`))
  await grove.fails(1, /NOT verified: it does not match this root/, 'verify p.json --root', '0'.repeat(64))
})

test('a day, a month or a year is taken whole, in the zone of the question', longRun, async () => {
  const grove = await storeOf(STATEMENT, '-k id --index Date')
  for (const [bounds, keys] of [
    ['--lte 2026-01-31', 'abc'],
    ['--lt 2026-01-31', 'ab'],
    ['--gt 2026-01-31', 'd'],
    ['--equals 31/01/2026', 'c'],
    ['--equals 2026', 'bcd'],
    ['--lte 2026-01-31T23:00Z', 'ab'],
    ['--equals 2026-02 --zone Europe/Paris', 'cd'],
  ]) {
    const { rows, warned } = await grove.proved(`--index Date ${bounds}`)
    assert.deepEqual([rows.map(({ key }) => key).join(''), warned], [keys, ''], bounds)
  }
  await grove.fails(2, /day or the month first/, 'query db -s s --index Date --gte 01/02/2026')
  await grove.fails(2, /holds dates, and "soon" is none/, 'query db -s s --index Date --gte soon')
})

test('no option is dropped, and a refusal gives the index that it needs', { ...needsShell, ...longRun }, async () => {
  const grove = await storeOf(STATEMENT, '-k id --index Date --index Amount')
  for (const [question, message] of [
    ['--index Amount --gt 1 --index Date --lt 2026', /both "Amount" and "Date" have a range/],
    ['--index Amount --gt 1 --gt 2', /give one/],
    ['--index Amount --gt 1 --gte 2', /give one/],
    ['--index Amount --equals 1 --equals 2', /one --equals/],
    ['--index Amount --equals 1 --lt 2', /one --equals/],
    ['--gt 1 --index Amount --index Date', /after the --index/],
    ['--limit 1 --limit 2', /--limit is given twice/],
    ['-s other', /--store is given twice/],
  ]) {
    await grove.fails(2, message, 'query db -s s', question)
  }
  const both = '--index date --equals 2026-01 --index payee --equals Baker'
  for (const question of [both, `${both} --sum amount`]) {
    const { stderr } = await grove.fails(2, /This adds one/, 'query db -s s', question)
    assert.equal((await grove.shell(/grove index .*/.exec(stderr)[0])).code, 0)
  }
  assert.equal(await grove.keys(both), 'b')
  assert.deepEqual((await grove.proved(`${both} --count`)).total, { count: 1 })
  assert.equal(await grove.ok('query db -s s --format csv --sum Amount', both), 'count,sum\n1,-0.10\n')
  assert.equal(
    await grove.ok('query db -s s --format csv', both),
    'id,Date,Payee,Amount\nb,2026-01-01T00:00:00.000Z,Baker,-0.1\n',
  )
  assert.equal(await grove.keys('--index count-by-Payee-Date --equals Baker --gte 2026'), 'bd')
  await grove.ok('index db -s s --drop amount')
  assert.equal((await grove.json('index db -s s')).indexes.length, 3)
})

test('verify gives the warnings of prove, and they cannot be taken out of the file', longRun, async () => {
  const rows = Array.from({ length: 40 }, (_, n) => ({ id: `k${n}`, n, day: '15/01/2026' }))
  const grove = await storeOf(JSON.stringify(rows), '-k id --index n --index day --sum n')
  const file = () => JSON.parse(readFileSync(grove.path('p.json'), 'utf8'))
  assert.equal((await grove.proved('--index n --lt 3')).warned, '')
  const clean = file()
  assert.match((await grove.proved('--index n --lt 3 --no-coverage')).warned, /does not show whether/)
  assert.match((await grove.proved('--index day --gte 2026-02')).warned, /compares as text.*--date day/)
  assert.match((await grove.proved('--gte 9')).warned, /keys are text/)

  await grove.ok('set db -s s x', ['{"n":"2 secret"}'])
  assert.match((await grove.proved('--sum n')).warned, /sum leaves out 1 row/)
  assert.match((await grove.proved('--index n --lt 3')).warned, /rows with text are left out/)
  const [{ coverage, ...bare }, root] = [file(), await grove.root()]
  assert.equal(coverage['1:text'], null)
  const verify = (content) => ['verify', grove.file('q.json', JSON.stringify(content)), '--root', root]
  assert.match(await grove.ok(...verify(bare)), /WARNING.*does not show whether "n" also holds text/)
  for (const proof of [clean.coverage['1:text'], bare.proof])
    await grove.fails(1, /NOT verified/, ...verify({ ...bare, coverage: { '1:text': proof } }))
})

test('a named index is described by its columns, and tells of rows that lack one', longRun, async () => {
  const grove = await storeOf('[{"id":"a","net":5,"tax":1},{"id":"b","net":7}]', '-k id')
  assert.match(await grove.ok('index db -s s tax --name net'), /"tax" is missing from 1 row/)
  assert.match((await grove.proved('--index net --gt 0')).warned, /some rows have no "tax"/)
  assert.match(await grove.ok('verify p.json --root', await grove.root()), /whose "tax" is a number above 0/)
})
