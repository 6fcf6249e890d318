import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { days, workbook } from '../cli/import/workbook.js'
import { initialized } from '../cli/run.js'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { PAGE, openVerifier } from './setup.js'

const options = { ...needsChromium, ...longRun }
const day = (text) => days((Date.parse(text) - Date.parse('1899-12-30')) / 86_400_000)

async function proved(grove, ...question) {
  const { rootHash } = await grove.json('prove db -o p.json', ...question)
  return [readFileSync(grove.path('p.json'), 'utf8'), rootHash]
}

test('the page is one file, whose policy allows only its own script and style', () => {
  const [, policy] = /Content-Security-Policy" content="(.*?)"/.exec(readFileSync(PAGE, 'utf8'))
  const hash = "'sha256-[\\w+/=]+'"
  assert.match(
    policy,
    new RegExp(`^default-src 'none'; script-src ${hash}; style-src ${hash}; base-uri 'none'; form-action 'none'$`),
  )
})

test('a bank statement in xlsx leads to a monthly total, which the page checks offline', options, async (t) => {
  const grove = await initialized()
  const rows = [
    ['Example Bank'],
    ['Account', '12-34-56'],
    [],
    ['Date', 'Payee', 'Amount', 'Balance'],
    [day('2025-12-31'), 'Opening', 1000, 1000],
    [day('2026-01-01'), 'Rent', -800.1, 199.9],
    [day('2026-01-15'), 'Baker', -0.2, 199.7],
    [day('2026-01-31'), 'Salary', 2500, 2699.7],
    [day('2026-02-01'), 'Rent', -800.1, 1899.6],
  ]
  await grove.ok(
    'import db',
    grove.file('statement.xlsx', workbook({ Statement: rows })),
    '-s bank --index Date --sum Amount',
  )
  const [text, root] = await proved(grove, '-s bank --index Date --equals 2026-01 --sum Amount')
  await grove.ok('verifier')
  assert.deepEqual(readFileSync(grove.path('verify.html')), readFileSync(PAGE))
  const { page, check, shown } = await openVerifier(
    t,
    await launchChromium(t),
    pathToFileURL(grove.path('verify.html')),
  )

  const verdict = await check(text, ` ${root.toUpperCase()} `)
  assert.match(
    verdict,
    /^✓ Verified\n[^]*sum of "Amount".*on or after 2026-01-01.* before 2026-02-01[^]*3 rows, with a sum of 1699\.70\./,
  )
  const [, question] = /Question +.(.*)/.exec(await grove.ok('verify p.json --root', root))
  assert.ok(verdict.includes(question), question)
  await page.locator('#root').fill(root.slice(1))
  assert.equal(await shown(), '')

  assert.match(await check(text, '0'.repeat(64)), /^✕ NOT verified\s+It does not match this root/)
  assert.match(
    await check(text.replace('2026-02-01', '2026-01-20'), root),
    /^✕ NOT verified|2 rows, with a sum of -800\.30/,
  )
  assert.match(await check(text.replace('"Amount"', '"Balance"'), root), /^✕ NOT verified/)
  for (const bad of ['', text.slice(0, -9), '[]']) assert.match(await check(bad, root), /not a valid proof file/)
})

test("the page gives the command's warnings, keeps text as text, and compares two roots", options, async (t) => {
  const [grove, markup] = [await initialized(), '<img src=x onerror=alert(1)>\u202e']
  const rows = [{ id: markup, n: 1, [markup]: markup }, { id: 'b', n: 'n/a' }] // prettier-ignore
  await grove.ok('import db -k id --index n -s', [markup], grove.file('rows.json', JSON.stringify(rows)))
  const { page, check } = await openVerifier(t, await launchChromium(t))
  const [text, old] = await proved(grove, '--index n --lt 5 -s', [markup])
  const verdict = await check(text, old)
  assert.match(verdict, /^✓ Verified, with a warning[^]*<img src=x[^]*WARNING: the column "n" holds both/)
  assert.doesNotMatch(verdict, /\p{Bidi_Control}/u)
  assert.equal(await page.locator('img').count(), 0)
  assert.match(await check(JSON.stringify({ ...JSON.parse(text), coverage: undefined }), old), /WARNING/)

  await grove.ok('set db -s notes k v')
  const [consistency, root] = await proved(grove, '--since', old)
  assert.match(await check(consistency, root), /Give the earlier root too/)
  assert.match(await check(consistency, root, old), new RegExp(`^✓ Verified[^]*${old}[^]*It does`))
  assert.match(await check(consistency, old, root), /^✕ NOT verified/)
})
