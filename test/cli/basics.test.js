import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readFileSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove, item, sumItem, sumTree } from 'merkle-grove'
import { pagesOf, readText } from '../package/snippets.js'
import { longRun } from '../support/effort.js'
import { PROJECT, SAMPLE, initialized, needsShell, shop, workspace } from './run.js'

test('the walk in the manual runs as it is written', { ...needsShell, ...longRun }, async () => {
  const grove = workspace()
  grove.file('examples/products.csv', readFileSync(SAMPLE))
  const [, walk] = readText('docs/command-proofs.md').split(/^## /m)
  const script = [...walk.matchAll(/```sh\n(.*?)```/gs)].map(([, commands]) => commands).join('')
  const { code, stdout, stderr } = await grove.shell(script)
  const shown = [...walk.matchAll(/```text\n(.*?)```/gs)].flatMap(([, text]) => text.split('\n'))
  assert.ok(shown.length > 10)
  for (const line of shown) assert.ok((stdout + stderr).includes(line.replace(/[\da-f]+….*/, '')), line)
  assert.equal(code, 1, 'its last step is a proof that fails')
})

for (const [page, results] of [
  ['README.md', [/^Verified .*\n.*\nAnswer {4}7 rows, with a sum of 1229.45$/m, /Wrote verify.html/]],
  ['docs/command-past.md', [/^- products {2}TIN-01/m, /\(deleted\) +"Sold out"/, /^Verified/m, /Erased 1 value/]],
]) {
  test(`the commands of ${page} run as they are written`, { ...needsShell, ...longRun }, async () => {
    const [grove, text] = [workspace(), readText(page)]
    for (const file of ['examples/products.csv', 'examples/statement.xlsx'])
      grove.file(file, readFileSync(join(PROJECT, file)))
    const { code, stdout, stderr } = await grove.shell(text.match(/(?<=```sh\n)grove .*?(?=```)/gs).join(''))
    assert.equal(code, 0, stderr)
    for (const result of results) assert.match(stdout, result)
    for (const [shown] of text.matchAll(/(?<=```text\n).*?(?=```)/gs)) assert.ok(stdout.includes(shown), shown)
  })
}

test('the manual names every command and option', longRun, async () => {
  const grove = workspace()
  const manual = pagesOf('command').map(readText).join('')
  const commands = [...(await grove.ok('--help')).matchAll(/^ {2}([a-z]+) {2}/gm)].map(([, name]) => name)
  assert.ok(commands.length > 20)
  for (const name of commands.filter((each) => each !== 'help')) {
    assert.ok(manual.includes(`\`${name} `), name)
    for (const [, flag] of (await grove.ok(name, '--help')).matchAll(/^ {2}(?:-\w, )?(--[a-z-]+)/gm)) {
      assert.ok(manual.includes(flag), `${name} ${flag}`)
    }
  }
})

test('a key is for its owner alone, and is never replaced or printed', { ...needsShell, ...longRun }, async () => {
  const grove = workspace()
  const made = await grove.json('init db')
  const secret = readFileSync(grove.path('db/grove.key'), 'utf8')
  assert.equal(statSync(grove.path('db/grove.key')).mode & 0o777, 0o600)
  await grove.fails(2, /already/, 'init db')
  await grove.fails(2, /exists already/, 'keygen db/grove.key')
  assert.equal(await grove.ok('keygen --show db/grove.key'), `${made.publicKey}\n`)
  for (const call of [
    'grant db KEY read',
    'root KEY',
    'KEY',
    'set db -s a b c --key-file KEY',
    'verify db/grove.key --root ' + '0'.repeat(64),
  ]) {
    const { code, stdout, stderr } = await grove.run(call.replace('KEY', secret.trim()))
    assert.notEqual(code, 0)
    assert.ok(!(stdout + stderr).includes(secret.slice(15, 20)), stderr)
  }
  assert.equal(readFileSync(grove.path('db/grove.key'), 'utf8'), secret)
})

test('a mistyped directory is an error that leaves nothing', longRun, async () => {
  const grove = workspace()
  mkdirSync(grove.path('empty'))
  grove.file('papers/letter.txt', 'hello')
  for (const call of ['root DIR', 'set DIR -s a b c', 'check DIR', 'backup DIR out', 'serve DIR --port 0']) {
    await grove.fails(2, /does not exist/, call.replace('DIR', 'typo/deep'))
  }
  await grove.fails(2, /not a grove/, 'ls empty')
  await grove.fails(2, /not empty/, 'init papers')
  await grove.fails(2, /key file/, 'init new/deep --key-file missing/a.key')
  await grove.fails(2, /key file/, 'init empty --key-file missing/a.key')
  assert.deepEqual(readdirSync(grove.path('.'), { recursive: true }).sort(), [
    'empty',
    'papers',
    join('papers', 'letter.txt'),
  ])
})

test('set, get and delete keep what was typed', longRun, async () => {
  const grove = await initialized()
  const typed = { a: '01234', b: '1.10', c: '-5', d: '{"n":[12345678901234567890,null]}', e: 'true', f: 'two words' }
  for (const [key, text] of Object.entries(typed)) await grove.ok('set db -s notes', [key, text])
  await grove.ok('set db -s notes g 5 --text')
  const expected = '"01234"\n"1.10"\n-5\n{"n":[12345678901234567890,null]}\ntrue\n"two words"\n"5"\n'
  assert.equal(await grove.ok('export db -s notes --format jsonl'), expected)
  assert.equal((await grove.json('set db -s notes c -5')).entryId, null)
  await grove.fails(2, /not JSON/, 'set db -s notes h {"a":1')
  await grove.ok('delete db -s notes a')
  await grove.fails(4, /no key "a"/, 'get db -s notes a')
  await grove.fails(4, /no key "a"/, 'delete db -s notes a')
  const { stderr, stdout } = await grove.fails(2, /notes/, 'get db -s ntoes a --json')
  assert.deepEqual([JSON.parse(stderr).error.code, stdout], ['SUBTREE_NOT_FOUND', ''])
})

test('query selects by key, range and index, and pages', longRun, async () => {
  const grove = await shop()
  await grove.ok('set db -s products NEW {"price":null}')
  await grove.ok('set db -s products ODD {"price":"ask","barcode":"777"}')
  const keys = async (call) => (await grove.json('query db -s products', call)).rows.map(({ key }) => key)
  assert.deepEqual(await keys('--gte POT --lt TEA-02'), ['POT-01', 'POT-02', 'TEA-01'])
  assert.deepEqual(await keys('--index Price --lt 6'), ['TIN-01', 'TEA-02'])
  assert.deepEqual(await keys('--index price --gt 20 --reverse'), ['POT-01', 'POT-02'])
  assert.deepEqual(await keys('--index price --equals 48.00'), ['POT-01'])
  assert.deepEqual(await keys('--index barcode --equals 777'), ['ODD'])
  const { after } = await grove.json('query db -s products --limit 8')
  assert.deepEqual(await keys(`--after ${after}`), ['TEA-03', 'TIN-01'])
  await grove.fails(2, /no index "name".*"price"/, 'query db -s products --index name')
  await grove.fails(2, /whole number/, 'query db -s products --limit 0')
})

test('stored text sends no escape codes to the terminal', longRun, async () => {
  const grove = await initialized(['--name', 'a\x1b[2Jb'])
  const text = 'x\x1b]0;title\x07\x9b31m\u202e\rhidden'
  grove.file('in.jsonl', JSON.stringify({ id: text, [text]: text }))
  const store = ['--store', text]
  const outputs = [await grove.run('import db in.jsonl --key id', store, ['--index', text])]
  outputs.push(await grove.run('prove db -o p', store))
  const root = (await grove.ok('root db')).trim()
  const calls = [['query db', store], ['get db', store, [text]], ['export db', store], ['export db --json', store], ['log db'],
    ['info db'], ['ls db db/stores'], ['explain p'], ['verify p --root', root], ['log db --json']] // prettier-ignore
  for (const call of calls) outputs.push(await grove.run(...call))
  assert.deepEqual(new Set(outputs.map(({ code }) => code)), new Set([0]))
  outputs.push(await grove.run('get db -s other k'), await grove.run([text]))
  for (const { stdout, stderr } of outputs)
    assert.doesNotMatch((stdout + stderr).replaceAll('\n', ''), /[\p{Cc}\u202e]/u)
})

test('it finds a database that the library made, lists any tree, and draws forks', longRun, async () => {
  const cli = workspace()
  const grove = await Grove.open(cli.path('data'))
  const db = await Database.create(grove, ['notes'])
  const write = (key, parents) => db.transaction((tx) => tx.doc('d').set(key, Uint8Array.of(1)), { parents })
  const fork = [await write('a', [db.id]), await write('b', [db.id])]
  await write('c', fork)
  await grove.put([], 'a/b', sumTree())
  await grove.put(['a/b'], 'n', sumItem(7n))
  await grove.put(['a/b'], Uint8Array.of(255), item('text'))
  await grove.close()

  const drawing = async (...more) => (await cli.ok('log data', ...more)).replace(/ [\da-f]{10} .*/g, '')
  assert.equal(await drawing(), '*\n|\\\n| *\n* |\n|/\n*\n')
  assert.equal(await drawing('--store d'), '*\n|\\\n| *\n|\n*\n')
  assert.match(await cli.ok('ls data'), /^0x612f62\/ +sumTree +sum 7\nnotes\/ +tree\n$/)
  assert.match(await cli.ok('ls data 0x612f62'), /^n +sumItem +sum 7\n0xff +item +"text"\n$/)
  await cli.fails(2, /nothing at notes\/x/, 'ls data notes/x')
  assert.equal(await cli.ok('get data -s d a'), '{"$bytes":"01"}\n')
  await cli.ok('set data -s d a 1')
  await cli.ok('init data --path second')
  await cli.fails(2, /--path.*"notes", "second"/, 'root data')
  assert.equal((await cli.json('info data --path notes')).entries, 5)
  assert.ok(!existsSync(cli.path('config')))
})
