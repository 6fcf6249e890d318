import assert from 'node:assert/strict'
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { longRun } from '../support/effort.js'
import { needsPostgres, sharedPostgres } from '../support/postgres.js'
import { PROJECT, initialized, needsShell, workspace } from './run.js'

test('a question warns when the types in an index change its meaning', longRun, async () => {
  const grove = await initialized()
  const rows = [
    { id: 'a', text: '$12.00', number: 12, mixed: 5 },
    { id: 'b', text: '$4.00', number: 4, mixed: '5' },
    { id: 'c', text: '', number: '', mixed: null },
  ]
  grove.file('in.json', JSON.stringify(rows))
  await grove.ok('import db in.json -s s -k id --index text --index number --index mixed')
  for (const [call, warning] of [
    ['query --index text --lt 6', /"text" holds text and no numbers.*compares as text/],
    ['prove -o p --index text --lt $6.00', /compares as text/],
    ['query --index mixed --lt 6', /both numbers and text.*with text are left out/],
    ['query --index mixed --equals 5', /with text are left out/],
    ['query --index mixed --gte "5"', /with numbers are left out/],
    ['query --index number --gt 1,5', /--gt "1,5" is not a number/],
    ['query --index mixed --gt 1 --lt 7,5', /--lt "7,5" is not a number/],
    ['query --index number --lt 6', /^$/],
    ['query --index text --lt "6"', /^$/],
  ]) {
    const { code, stdout, stderr } = await grove.run(call, 'db -s s --json')
    assert.equal(code, 0, stderr)
    assert.match(stderr, warning, call)
    assert.equal(typeof JSON.parse(stdout), 'object')
  }
})

test(
  "serve's advice makes a reader's key, and its link pins a clone's ID",
  { ...needsShell, ...longRun },
  async (t) => {
    const grove = await initialized()
    const first = await grove.serve(t, 'db')
    await first.stop('SIGINT')
    assert.doesNotMatch(first.text, /grove\.key/)
    assert.equal((await grove.shell(/grove grant .*keygen.*/.exec(first.text)[0])).code, 0)

    const { text, url } = await grove.serve(t, 'db')
    const [link, other] = [/http:\S+#db=\S+/.exec(text)[0], 'a'.repeat(64)]
    await grove.fails(2, /no database with that ID/, `clone ${url}/#db=${other} copy --key-file reader.key`)
    await grove.fails(2, /#db=/, `clone ${url}/#db=abc copy --key-file reader.key`)
    await grove.fails(2, /but --id names/, `clone ${link} copy --id ${other}`)
    assert.ok(!existsSync(grove.path('copy')))
    await grove.ok('clone', link, 'copy --key-file reader.key')
    await grove.fails(
      3,
      /^grove: the key in copy.grove.key has no write.*grant copy ed25519:\S+ write/,
      'set copy -s s k v',
    )
    await grove.fails(3, /has no admin permission/, 'grant copy * read')
  },
)

test('a key file in place of a public key is answered with the way to print it', longRun, async () => {
  const grove = await initialized()
  await grove.ok('keygen lap')
  await grove.fails(2, /grove keygen lap.key --show/, 'grant db lap.key write')
  await grove.fails(2, /grove keygen lap --show/, 'revoke db lap')
})

test(
  'on PostgreSQL a mistyped name is blamed, and restore spares the key that is there',
  { ...needsPostgres, ...longRun },
  async () => {
    const grove = workspace()
    const named = `${(await sharedPostgres()).url} --grove-name`
    await grove.ok('init', named, 'shop')
    for (const [command, ...rest] of [['root'], ['root', '--path db'], ['check'], ['set', '-s s k v']]) {
      await grove.fails(2, /"shpo" does not exist.*--grove-name/, command, named, 'shpo', ...rest)
    }
    await grove.ok('backup', named, 'shop b')
    const advice = await grove.ok('restore b', named, 'second')
    assert.match(advice, /--key-file.*Do not replace/)
    assert.doesNotMatch(advice, /put yours/)
    rmSync(grove.path('config/merkle-grove/grove.key'))
    assert.match(await grove.ok('restore b', named, 'third'), /put yours at/)
  },
)

test('the short options that the manual gives a command are in its help', longRun, async () => {
  const manual = readFileSync(join(PROJECT, 'docs/command.md'), 'utf8')
  const claims = [...manual.matchAll(/`(\w+)` has `(-\w)` for `(--\w+)`/g)]
  assert.ok(claims.some(([, , short]) => short === '-o'))
  for (const [, command, short, long] of claims) {
    assert.ok((await workspace().ok(command, '--help')).includes(`${short}, ${long}`), command)
  }
})
