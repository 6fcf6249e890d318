import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { longRun, scaled } from '../support/effort.js'
import { assertSameRoot } from '../support/network.js'
import { TRACE, needsTrace } from '../support/shared.js'
import { readTrace, replayInGroves, replayInYjs } from '../support/trace.js'
import { load } from './editors.js'

async function assertEndsAt(expected, trace, options) {
  const authors = await replayInGroves(trace, options)
  for (const { text, db } of authors) assert.deepEqual([text.toString(), await load(db)], [expected, expected])
  await assertSameRoot(...authors.map(({ db }) => db))
}

test('a real trace ends at its text and at one root', { ...longRun, ...(needsTrace.skip && needsTrace) }, async () => {
  const trace = readTrace(TRACE)
  await assertEndsAt(trace.endContent, trace)
})

/** Each author types at the end of a line of its own, so the text follows from how much of each it has seen. */
function traceOf(numAgents, steps) {
  const textOf = (lines) => lines.map((line) => `${line}\n`).join('')
  const txns = [{ agent: 0, parents: [], patches: [[0, 0, '\n'.repeat(numAgents)]] }]
  const [seen, last] = [[Array(numAgents).fill('')], Array(numAgents).fill(0)]
  const merged = (parents) =>
    seen[0].map((_, line) =>
      parents
        .map((parent) => seen[parent][line])
        .sort()
        .at(-1),
    )
  for (const [who, other, letter] of steps) {
    const agent = who % numAgents
    const parents = [...new Set([last[agent], other % txns.length])]
    const lines = merged(parents)
    const at = [...textOf(lines.slice(0, agent + 1))].length - 1
    last[agent] = txns.push({ agent, parents, patches: [[at, 0, letter]] }) - 1
    seen.push(lines.with(agent, lines[agent] + letter))
  }
  return { numAgents, txns, endContent: textOf(merged(last)) }
}

test('so do made-up traces of any number of authors', async () => {
  const step = fc.tuple(fc.nat(), fc.nat(), fc.constantFrom('a', 'b', 'é', '🌳'))
  const steps = fc.array(step, { minLength: 8, maxLength: scaled(8, 60), size: 'max' })
  const check = async (numAgents, some, gathers) => {
    const trace = traceOf(numAgents, some)
    for (const { text } of await replayInYjs(trace)) assert.equal(text.toString(), trace.endContent)
    await assertEndsAt(trace.endContent, trace, { gathers })
  }
  const property = fc.asyncProperty(fc.integer({ min: 1, max: scaled(3, 6) }), steps, fc.boolean(), check)
  await fc.assert(property, { seed: 17, numRuns: scaled(1, 12) })
})
