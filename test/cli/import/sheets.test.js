import assert from 'node:assert/strict'
import { test } from 'node:test'
import { longRun } from '../../support/effort.js'
import { initialized } from '../run.js'
import { days, workbook } from './workbook.js'

const grove = await initialized()
let stores = 0

async function into(store, content, ...options) {
  const report = await grove.json('import db', grove.file('in', content), '--store', store, ...options)
  return { report, notes: report.notes.join('\n'), store, values: await grove.values('db', store) }
}
const imported = (...given) => into(`s${++stores}`, ...given)
const refused = (pattern, content, ...options) =>
  grove.fails(2, pattern, 'import db', grove.file('in', content), '--store refused', ...options)
const date = (text) => ({ $date: new Date(text).toISOString() })
const column = ({ values }, name) => values.map((row) => row[name])

test('the options that the report advises make dates and numbers', longRun, async () => {
  const csv = 'id,day,sum,zip\na,15/01/2026,"$1,200.50",01234\nb,02/03/2026,(3.00),90210\nc,n/a,N/A,10001\n'
  const first = await imported(csv, '-k id')
  assert.deepEqual(column(first, 'sum'), ['$1,200.50', '(3.00)', 'N/A'])
  const advice = [...first.notes.matchAll(/; (--.*) makes/g)].map(([, options]) => options)
  assert.deepEqual(advice, ['--date day --missing n/a', '--number sum --missing N/A'])
  const second = await into(first.store, csv, '-k id', ...advice)
  assert.deepEqual(column(second, 'sum'), [1200.5, -3, null])
  assert.deepEqual(column(second, 'day'), [date('2026-01-15'), date('2026-03-02'), null])
  assert.doesNotMatch(second.notes, /in the store/)
})

test('what can be read in two ways, or in none, is refused with the way out', longRun, async () => {
  await refused(/2026-02-01 with --date-order dmy and 2026-01-02 with --date-order mdy/, 'd\n01/02/2026\n', '--date d')
  await refused(/line 3.*another order.*line 2/, 'd\n13/02/2026\n02/13/2026\n', '--date d')
  await refused(/line 3.*not a date; use --skip-lines 3/, 'd,n\n2026-01-01,1\nSales Total,1\n', '--date d')
  await refused(/1234 with --decimal point and 1.234 with --decimal comma/, 'a;n\nx;1,234 €\n', '--number n')
  await refused(/line 3.*--missing tbd/, 'n\n1\ntbd\n', '--number n')
  await refused(/"1.234".*other columns have decimal commas/, 'a;b\n4,20;1.234\n')
  await refused(/"1,2".*has a comma/, 'a,b\nx,"1,2"\n')
  await refused(/--text and --number/, 'n\n1\n', '--text n --number N')
  await refused(/no column "m"/, '[{"n":1}]', '--number m')
  await refused(/--zone needs --date/, 'n\n1\n', '--zone UTC')
})

test('numbers that only one decimal mark fits need no option', longRun, async () => {
  assert.deepEqual(column(await imported('a,n\nx,"2,639,808"\ny,"1,250.50"\n'), 'n'), [2639808, 1250.5])
  assert.deepEqual((await imported('a;b\n1.234,5;1,234\n')).values, [{ a: 1234.5, b: 1.234 }])
})

test('a store remembers its choices for the next file, and stores none unless some are made', longRun, async () => {
  const config = async (store) => (await grove.json('get db -s _index', store)).value.config
  assert.deepEqual(await config((await imported('id,n\na,1\n', '-k id')).store), {})
  const options = '-k id --date Day --number Net --missing - --zone Europe/Paris'
  const { store } = await imported('id;Day;Net\na;15.01.2026;1,50 €\n', options)
  const next = await into(store, 'id;day;NET\nb;01.02.2026;1.200 €\nc;-;-\n', '-k id')
  assert.deepEqual(next.values.slice(1), [
    { id: 'b', Day: date('2026-01-31T23:00Z'), Net: 1200 },
    { id: 'c', Day: null, Net: null },
  ])
  assert.equal((await grove.json('import db in -k id --store', store)).entries, 0)
  const json = await into(store, '{"id":"d","day":"02.03.2026","Net":1.234,"x":"-"}', '-k id')
  assert.deepEqual(json.values[3], { id: 'd', Day: date('2026-03-01T23:00Z'), Net: 1.234, x: null })
  assert.equal((await into(store, 'id;Net\ne;2 €\n', '-k id --forget-choices')).values[4].Net, '2 €')
  assert.deepEqual(await config(store), {})
})

test('an indexed column is matched however it is spelt, and reported where it is lacking', longRun, async () => {
  const { store } = await imported('id,Unit Price\na,500\n', '-k id --index unit_price')
  assert.match((await into(store, 'id,unit-price\nb,900\n', '-k id')).notes, /stored as "Unit Price"/)
  const json = await into(store, '[{"id":"c","unitPrice":700},{"id":"d"}]', '-k id')
  assert.match(json.notes, /"Unit Price" is missing from 1 row/)
  assert.match((await into(store, 'id,cost\ne,1\nf,2\n', '-k id')).notes, /"Unit Price" is missing from 2 rows/)
  const { rows } = await grove.json('query db --index unitprice --gt 100 -s', store)
  assert.equal(rows.map(({ key }) => key).join(''), 'acb')
})

test('the header is found under a preamble, and a footer is left out or pointed out', longRun, async () => {
  const table = 'Date,Payee,Amount\n2026-01-05,Baker,-4.20\n'
  for (const csv of [
    `Account,Everyday\nBalance,120.50\n\nTransactions\n${table}`,
    `Account,Everyday,\nOwner,Jo,\n${table}`,
    `Account,12345678\n${table}`,
    `Summary,,Amount\nOpening,,5.00\nClosing,,0.80\n\n${table}`,
    `${table}\nClosing balance,0.80\nThank you\n`,
  ]) {
    assert.deepEqual((await imported(csv)).values, [{ Date: '2026-01-05', Payee: 'Baker', Amount: -4.2 }], csv)
  }
  assert.match((await imported(`${table}Total debits,,-4.20\n`)).notes, /"Total debits".*--skip-lines 3/)
  assert.match((await imported('Account,Mine\n\nDay,Sum\n2026-01-05,1\n')).notes, /--header-line 3/)
  const plain = await imported('id,n\na,5\nb,\nc,none\nd,20\n')
  assert.deepEqual([plain.values.length, /header/.test(plain.notes)], [4, false])
})

test("a workbook's cells keep their types, and its errors do not become empty cells", longRun, async () => {
  const rows = [
    ['at', 'n', 'clock', 'code', 'odd'],
    [days(46053.375), 0.1 + 0.2, days(0.5), '01234', { attributes: 't="e"', content: '<v>#DIV/0!</v>' }],
    [
      { attributes: 't="d"', content: '<v>2026-02-01T09:00:00</v>' },
      1.234,
      null,
      7,
      { attributes: '', content: '<f>1+1</f><v/>' },
    ],
    [days(46054 + 1 / 3), '1,5'],
  ]
  assert.deepEqual((await imported(workbook({ One: rows }))).values, [
    { at: date('2026-01-31T09:00Z'), n: 0.3, clock: '12:00:00', code: '01234', odd: '#DIV/0!' },
    { at: date('2026-02-01T09:00Z'), n: 1.234, clock: '', code: '7', odd: '#UNCALCULATED' },
    { at: date('2026-02-01T08:00Z'), n: 1.5, clock: '', code: '', odd: '' },
  ])
  const mac = workbook({ One: [['at'], [days(44591)], [44592]] }, { date1904: true })
  assert.deepEqual(column(await imported(mac), 'at'), [date('2026-01-31'), date('2026-02-01')])
})

test('of several sheets with tables, --sheet must choose', longRun, async () => {
  const table = (n) => [['a', 'b'], [n, n]] // prettier-ignore
  const sheets = { Cover: [['Hello']], Jan: table(1), Feb: table(2) }
  await refused(/--sheet; there are "Cover", "Jan", "Feb"/, workbook(sheets))
  await refused(/no sheet "Mar"/, workbook(sheets), '--sheet Mar')
  await refused(/--sheet does not apply/, 'a\n1\n', '--sheet Jan')
  await refused(/cannot be read as an .xlsx/, workbook(sheets).subarray(0, 200))
  for (const [options, hidden] of [['--sheet feb'], ['--sheet 3'], [[], 'Jan']])
    assert.deepEqual((await imported(workbook(sheets, { hidden }), options)).values, [{ a: 2, b: 2 }])
})
