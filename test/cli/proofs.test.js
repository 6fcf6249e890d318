import assert from 'node:assert/strict'
import { readFileSync, renameSync } from 'node:fs'
import { test } from 'node:test'
import { longRun } from '../support/effort.js'
import { shop } from './run.js'

const grove = await shop()
const root = (await grove.ok('root db')).trim()

async function proved(question) {
  await grove.ok('prove db -o p.json', question)
  return [await grove.json('verify p.json --root', root), await grove.ok('verify p.json --root', root)]
}

test('verify needs no database, and prints the question, the rows and what is absent', async (t) => {
  await grove.ok('prove db -s products TEA-01 TEA-09 -o p.json')
  assert.ok(!readFileSync(grove.path('p.json'), 'utf8').includes(root))
  renameSync(grove.path('db'), grove.path('away'))
  t.after(() => renameSync(grove.path('away'), grove.path('db')))
  const text = await grove.ok('verify p.json --root', root.toUpperCase())
  assert.match(text, /Question .*"products" whose key is "TEA-01" or "TEA-09"\n.*\nAbsent +"TEA-09"/)
  assert.match(text, /TEA-01 +Smoked pine tea +tea +7.25/)
  assert.match(await grove.ok('explain p.json'), new RegExp(`hashing to ${root}`))
})

test('a page claims nothing about keys outside it', longRun, async () => {
  const keys = '-s products AAA CUP-01 DDD POT-01 ZZZ'
  const [first, text] = await proved(`${keys} --limit 1`)
  assert.deepEqual([first.absent, first.complete], [['AAA'], false])
  assert.match(text, /at most 1\n.*CUT OFF/)
  const [rest, restText] = await proved(`${keys} --after ${first.after}`)
  assert.deepEqual([rest.absent, rest.complete], [['DDD', 'ZZZ'], true])
  assert.match(restText, /only those that follow the key "CUP-01"/)
  assert.deepEqual((await proved(`${keys} --limit 1 --reverse`))[0].absent, ['ZZZ'])
})

test('index lookups, the history and entries are proved', longRun, async () => {
  const [cheap, text] = await proved('-s products --index price --lt 6')
  assert.deepEqual(
    cheap.rows.map(({ key }) => key),
    ['TIN-01', 'TEA-02'],
  )
  assert.match(text, /whose "price" is a number below 6\n/)
  assert.match((await proved('-s products --index price --equals 1'))[1], /there is none/)
  const [{ rows }] = await proved('--history')
  assert.match((await proved(`--entry ${rows[1].id}`))[1], /set 8 keys/)
})

test('whatever is wrong in a proof file exits with 1, and a wrong call with 2', longRun, async () => {
  await grove.ok('prove db -s products TEA-01 -o p.json')
  const text = readFileSync(grove.path('p.json'), 'utf8')
  const file = JSON.parse(text)
  const renamed = Buffer.from(
    Buffer.from(file.proof, 'base64').toString('latin1').replace('Smoked', 'Soaked'),
    'latin1',
  )
  const changes = [
    { proof: renamed.toString('base64') },
    { proof: `${file.proof}!` },
    { question: { ...file.question, keys: ['CUP-01'] } },
    { question: { ...file.question, limt: 1 } },
    { question: undefined },
    { version: 2 },
    { root },
  ]
  const texts = [...changes.map((change) => JSON.stringify({ ...file, ...change })), text.slice(0, -9), text + text, '',
    text.replace('"version"', '"question": {"kind":"tips"}, "version"')] // prettier-ignore
  for (const bad of texts) {
    const { stdout } = await grove.fails(
      1,
      /NOT verified|not a valid proof/,
      'verify',
      grove.file('bad', bad),
      '--root',
      root,
    )
    assert.equal(stdout, '')
  }
  await grove.fails(1, /NOT verified/, 'verify p.json --root', '0'.repeat(64))
  await grove.fails(2, /--root/, 'verify p.json')
  await grove.fails(2, /64 hex digits/, 'verify p.json --root abc')
  await grove.fails(2, /no such file/, 'verify missing --root', root)
  await grove.ok(
    'verify',
    grove.file('windows', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')),
    '--root',
    root,
  )
})

test('prove replaces no other file, and proves nothing of a misspelt store', longRun, async () => {
  await grove.fails(2, /--force/, 'prove db -s products -o db/grove.key')
  await grove.fails(2, /no store "product"/, 'prove db -s product TEA-01 -o q.json')
})
