import assert from 'node:assert/strict'
import { readFileSync, readdirSync } from 'node:fs'
import { test } from 'node:test'
import { longRun } from '../../support/effort.js'
import { initialized, needsShell } from '../run.js'

const grove = await initialized()
let stores = 0

async function imported(name, content, ...options) {
  const store = `s${++stores}`
  const report = await grove.json('import db', [grove.file(name, content)], '--store', store, ...options)
  return { report, store, values: await grove.values('db', store) }
}

const CLEAN = 'id,name,price\na,"Crème, 5 €",1.5\nb,"two\nlines",20\n'
const ROWS = [
  { id: 'a', name: 'Crème, 5 €', price: 1.5 },
  { id: 'b', name: 'two\nlines', price: 20 },
]
const withDelimiter = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter)
const JSON_LINES = ROWS.map((row) => `${JSON.stringify(row)}\n`).join('')

/** Each case starts the command up to three times, so the quick run takes only these. */
const QUICK = ['Windows-1252.csv', 'an array.json', 'decimal comma.csv']
const effortFor = (name) => (QUICK.includes(name) ? {} : longRun)

const SAME = {
  'a mark.csv': `\ufeff${CLEAN}`,
  'UTF-16.txt': Buffer.from(`\ufeff${withDelimiter('\t').replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16 without a mark, high byte first.csv': Buffer.from(CLEAN, 'utf16le').swap16(),
  'Windows-1252.csv': Buffer.from(withDelimiter(';').replace('€', '\x80'), 'latin1'),
  'a sep line.csv': `sep=|\n${withDelimiter('|')}`,
  'CR and Ctrl-Z.csv': `${CLEAN.replaceAll('\n', '\r')}\x1a`,
  'spaces after commas.csv': withDelimiter(', '),
  'a title.csv': `Prices\nAs of March, 2025\n\n${CLEAN}`,
  'a padded title and empty rows.csv': `Prices;;\n;;\n${withDelimiter(';').replace('\nb', '\n\n;;\nb')};;\n`,
  'empty columns.csv': ',id,name,price,,\n,a,"Crème, 5 €",1.5,,\n,b,"two\nlines",20\n',
  'an array.json': Buffer.from(`\ufeff${JSON.stringify(ROWS, null, 2)}`, 'utf16le'),
  'lines.jsonl': `\ufeff${JSON_LINES.replaceAll('\n', '\r\n\r\n')}`,
  'an array under the name of lines.jsonl': JSON.stringify(ROWS),
  'lines without an extension': JSON_LINES,
}
for (const [name, content] of Object.entries(SAME)) {
  test(`gives the rows of the clean file: ${name}`, effortFor(name), async () => {
    assert.deepEqual((await imported(name, content, '--key ID')).values, ROWS)
  })
}

// The name, the content, the message, and then the option that settles it, with the last row that it gives.
const REFUSED = [
  ['decimal comma.csv', 'id;n\na;1\nb;1,234\n', /line 3.*--decimal comma/, '--decimal comma', { id: 'b', n: 1.234 }],
  ['thousands.csv', 'id,n\na,"1,234"\n', /line 2.*--decimal point/, '--decimal point', { id: 'a', n: 1234 }],
  ['repeated key.csv', 'id,n\r\nb,"x\r\ny"\r\na,2\r\nb,3\r\n', /line 5.*from line 2.*--repeated-keys/, '--repeated-keys last', { id: 'b', n: '3' }],
  ['repeated column.csv', 'id,n,n\na,1,2\n', /line 1.*--number-columns/, '--number-columns', { id: 'a', n: 1, n_2: 2 }],
  ['repeated header.csv', 'id,n\na,1\nid,n\nb,2\n', /line 3.*--skip-repeated-header/, '--skip-repeated-header', { id: 'b', n: 2 }],
  ['no header.csv', 'a,1\nb,2\n', /line 1.*--header-line 0/, '--header-line 0 --columns id,n', { id: 'b', n: 2 }],
  ['short row.csv', 'id,n\na,1\nb\n', /line 3.*--pad-rows/, '--pad-rows', { id: 'b', n: null }],
  ['long row.csv', 'id,n\na,1\nb,2,3\n', /line 3.*--skip-lines 3/, '--skip-lines 3', { id: 'a', n: 1 }],
  ['empty key.csv', 'id,n\na,1\n,1\n', /line 3.*empty/],
  ['open quote.csv', 'id,n\na,x\nb,"y\n', /line 3.*--no-quotes/, '--no-quotes', { id: 'b', n: '"y' }],
  ['runaway quote.csv', 'id,n\na,"x\nb,"y"\n', /line 2.*--no-quotes/],
  ['two delimiters.csv', 'id;n,m\na;b,c\n', /line 1.*--delimiter/, '--delimiter ;', { id: 'a', 'n,m': 'b,c' }],
  ['Cyrillic.csv', Buffer.from('id,n\na,\xf7\xe0\xe9\xed\xe8\xea', 'latin1'), /line 2.*--encoding/, '--encoding windows-1251', { id: 'a', n: 'чайник' }],
  ['mixed encodings.csv', Buffer.from('id,n\na,\xc3\xa9\nb,\xe9\n', 'latin1'), /line 3.*line 2/],
  ['long key.csv', `id\na\n${'é'.repeat(128)}\n`, /line 3.*255 bytes/],
  ['long row.jsonl', `{"id":"a"}\n{"id":"b","n":"${'x'.repeat(2 ** 22)}"}`, /line 2.*long/],
  ['sheet.xlsx', 'PK\x03\x04', /save the sheet as CSV/],
  ['empty.csv', '', /no rows/],
  ['long number.json', '[{"id":"a",\n"n":0.12345678901234567890}]', /line 2.*--long-numbers/, '--long-numbers text', { id: 'a', n: '0.12345678901234567890' }],
  ['wrapped.json', '{"total":1,\n"data":[{"id":"a"}]}', /line 2.*--rows data/, '--rows data', { id: 'a' }],
  ['repeated member.jsonl', '{"id":"a"}\n{"id":"b","n":1,"n":2}', /line 2.*twice/],
  ['surrogate.jsonl', '{"id":"a"}\n{"id":"b","n":"\\ud800"}', /line 2.*surrogate/],
  ['deep.jsonl', `{"id":"a"}\n{"id":"b","n":${'['.repeat(129)}${']'.repeat(129)}}`, /line 2.*nested/],
  ['cut short.json', '[{"id":"a"},\n{"id":"b"}', /line 2.*the end/],
] // prettier-ignore
for (const [name, content, message, option, lastRow] of REFUSED) {
  test(`refuses, with the line and the remedy: ${name}`, effortFor(name), async () => {
    await grove.fails(2, message, 'import db', [grove.file(name, content)], '--store refused --key id')
    if (option) assert.deepEqual((await imported(name, content, '--key id', option)).values.at(-1), lastRow)
  })
}

test('a refused file imports nothing, even if its last row is the bad one', longRun, async () => {
  const rows = Array.from({ length: 12_000 }, (_, i) => `k${i},${i}\n`).join('')
  await grove.fails(2, /line 12002/, 'import db', grove.file('late.csv', `id,n\n${rows}k7,1\n`), '-s refused -k id')
  await grove.fails(2, /no store "refused"/, 'query db -s refused')
  assert.deepEqual(readdirSync(grove.temporary), [])
})

test('a type holds for a whole column, is reported, and changes no value silently', longRun, async () => {
  const csv =
    'zip,id,price,flag,phone,code,size\n90210,1,9.90,TRUE,+49,1,5" nail\n01234,12345678901234567890,,false,7,12E3,\n'
  const { report, values } = await imported('types.csv', csv)
  assert.deepEqual(values, [
    { zip: '90210', id: '1', price: 9.9, flag: true, phone: '+49', code: '1', size: '5" nail' },
    { zip: '01234', id: '12345678901234567890', price: null, flag: false, phone: '7', code: '12E3', size: '' },
  ])
  assert.equal(report.columns.map(({ type }) => type).join(), 'text,text,number,boolean,text,text,text')
  assert.match(report.notes.join('\n'), /"01234" on line 3[^]*9.90 on line 2/)
  assert.equal((await imported('types.csv', csv, '--text Price')).values[0].price, '9.90')
})

test('only rows that differ are written, and --replace deletes the rest', longRun, async () => {
  const { store, report } = await imported('one.csv', 'id,n\na,1\nb,2\nc,3\ne,5\n', '--key id')
  const again = (...options) => grove.json('import db one.csv --key id --store', store, ...options)
  assert.equal((await again()).rootHash, report.rootHash)
  grove.file('one.csv', 'id,n\nd,4\nb,2\nc,0\n')
  const dry = await again('--replace --dry-run')
  assert.deepEqual([dry.added, dry.changed, dry.deleted, dry.unchanged, dry.rootHash], [1, 1, 2, 1, report.rootHash])
  await again()
  assert.equal((await grove.values('db', store)).map(({ n }) => n).join(), '1,2,0,4,5')
  await again('--replace')
  assert.equal((await grove.values('db', store)).map(({ n }) => n).join(), '2,0,4')
})

test('without a key, rows keep their order, and a second file loses nothing', longRun, async () => {
  const letters = [...'zyxwvutsrqzz']
  const { store, values } = await imported('first.csv', `n\n${letters.join('\n')}\n`)
  assert.deepEqual(
    values.map(({ n }) => n),
    letters,
  )
  const call = (file) => `import db ${file} --store ${store}`
  await grove.fails(2, /--append.*--replace/, call(grove.file('second.csv', 'n\nb\na\n')))
  await grove.ok(call('second.csv --append'))
  for (const file of ['first.csv', 'second.csv --append']) assert.equal((await grove.json(call(file))).entries, 0)
  assert.equal((await grove.values('db', store)).map(({ n }) => n).join(''), 'zyxwvutsrqzzba')
  await grove.ok(call('second.csv --replace'))
  assert.deepEqual(await grove.values('db', store), [{ n: 'b' }, { n: 'a' }])
})

test('rows without a key are appended beside keys of any other form', longRun, async () => {
  const keys = ['1', '12x', '12345-', '12345x', '00001-0123456789ab-z', 'z']
  const { store } = await imported('keyed.csv', `id\n${keys.join('\n')}`, '--key id')
  const append = () => grove.json('import db', grove.file('more.csv', 'id\nmore'), '--append --store', store)
  assert.deepEqual([(await append()).added, (await append()).added], [1, 0])
})

test('a total and an unnamed column are imported, and pointed out', longRun, async () => {
  const { report, values } = await imported('total.csv', ',n,m\na,1,1\nTotal,1,1\n')
  assert.deepEqual(values.at(-1), { column_1: 'Total', n: 1, m: 1 })
  assert.match(report.notes.join(), /--skip-lines 3.*--columns/)
})

test(
  'a large array comes through a pipe into several entries, and `head` is no error',
  { ...needsShell, ...longRun },
  async () => {
    const rows = Array.from({ length: 6000 }, (_, n) => ({ n, text: 'é'.repeat(n % 50) }))
    grove.file('large.json', JSON.stringify(rows))
    const { stdout } = await grove.shell('cat large.json | grove import db - --store large --json')
    assert.ok(JSON.parse(stdout).entries > 1)
    assert.deepEqual(await grove.values('db', 'large'), rows)
    const piped = await grove.shell('{ grove query db -s large; echo "exit $?" >&2; } | head -n 1')
    assert.equal(piped.stderr, 'exit 0\n')
  },
)

test('JSON Lines come back byte for byte', longRun, async () => {
  const lines = '{"name":"x","2025":1,"2024":18446744073709551615,"__proto__":{"9":-0,"1":[1e+21]}}\n"text"\nnull\n'
  const { store } = await imported('exact.jsonl', lines)
  assert.equal(await grove.ok('export db --format jsonl --store', store), lines)
})

test(
  'exported CSV runs no formula, keeps the order of columns, and imports back',
  { ...needsShell, ...longRun },
  async () => {
    const texts = ['=1+1', ' @SUM(A1)', '+1', '-x', "'=kept", '\tx', 'a;b', 'say "hi"', 'a\r\nb', '\x1b[0m']
    const rows = texts.map((text) => `{"=text":${JSON.stringify(text)},"2025":-1.5,"2024":null,"ok":true}\n`).join('')
    const { store } = await imported('formulas.jsonl', rows.replace('null', '1'))
    await grove.shell(`grove export db --store ${store} > out.csv`)
    const csv = readFileSync(grove.path('out.csv'), 'utf8')
    assert.ok(csv.startsWith(`'=text,2025,2024,ok\n'=1+1,-1.5,1,true\n' @SUM(A1),-1.5,,true\n`))
    assert.doesNotMatch(csv, /^"?\s*[=+@-]/m)
    const back = await imported('out.csv', csv, '--unguard')
    assert.deepEqual(back.values, await grove.values('db', store))
  },
)
