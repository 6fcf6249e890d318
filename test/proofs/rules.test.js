import assert from 'node:assert/strict'
import { test } from 'node:test'
import { GroveError, verify } from 'merkle-grove/proofs'
import { bundleForBrowser } from '../support/browser.js'
import { hiddenByMixedOps, honest, rules, withKindDenied } from './forgeries.js'

const run = (verifier, { proof, query, root, options }) => verifier(proof, query, root, options)

// A copy of the verifier in which each `throw` is a call, so that a test can let one refusal pass.
const source = await bundleForBrowser("export { verify } from 'merkle-grove/proofs'", { minify: false })
const build = new Function('raise', `${source.replaceAll('throw new GroveError(', 'raise(')}; return bundled.verify`)

function outcomeWithout(message, forgery) {
  const weakened = build((code, text) => {
    if (!message.test(text)) throw new GroveError(code, text)
  })
  try {
    run(weakened, forgery)
    return 'accepts'
  } catch (error) {
    return error instanceof GroveError ? 'refuses' : 'crashes'
  }
}

test('the hand-written proofs that the forgeries start from verify', () => {
  for (const each of honest) {
    const { rows, totals = rows } = run(verify, each)
    assert.ok(totals.length > 0)
  }
})

for (const [name, { code, message, forgeries, without }] of Object.entries(rules)) {
  test(`rule: ${name}`, () => {
    for (const [i, forgery] of forgeries.entries()) {
      assert.throws(() => run(verify, forgery), { name: 'GroveError', code, message }, `forgery ${i}`)
      assert.equal(outcomeWithout(message, forgery), without, `forgery ${i}, without the rule`)
    }
  })
}

test('ops of both directions cannot make a present key look absent', () => {
  assert.throws(() => run(verify, hiddenByMixedOps), { code: 'MALFORMED_PROOF' })
})

test('a forged kind of tree is blamed on the proof, not on the query', () => {
  for (const each of withKindDenied) assert.throws(() => run(verify, each), { code: 'HASH_MISMATCH' })
})
