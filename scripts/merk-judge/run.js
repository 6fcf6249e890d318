// Has the crate grovedb-merk verify our proofs of random trees and ranges, and compares its answers with plain lists.
// Usage: node scripts/merk-judge/run.js [TREES] [SEED]. It needs cargo. With --vectors it prints a few judged cases.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import fc from 'fast-check'
import * as api from 'merkle-grove'
import { readEnvelope } from '../../dist/proofs/envelope.js'

const { values, positionals } = parseArgs({ options: { vectors: { type: 'boolean' } }, allowPositionals: true })
const [numRuns = 2000, seed = 1] = positionals.map(Number)
const hex = (bytes) => Buffer.from(bytes).toString('hex')

const TOTALS = {
  provableCountTree: 'count',
  provableCountSumTree: 'count',
  provableSumTree: 'sum',
  provableCountProvableSumTree: 'both',
}
const TREES = ['tree', 'sumTree', 'countTree', 'countSumTree', ...Object.keys(TOTALS)]
const TARGET = api.item('target')
const LONG = api.item(new Uint8Array(2 ** 16))

const key = fc.uint8Array({ min: 0, max: 11, minLength: 1, maxLength: 3 })
const sum = fc.oneof(fc.bigInt(-300n, 300n), fc.bigInt(-(2n ** 54n), 2n ** 54n))
const value = fc.uint8Array({ maxLength: 4 })
const member = fc.oneof(
  { weight: 200, arbitrary: sum.map((n) => api.sumItem(n)) },
  { weight: 200, arbitrary: fc.tuple(value, sum).map((given) => api.itemWithSumItem(...given)) },
  { weight: 100, arbitrary: value.map((bytes) => api.item(bytes)) },
  { weight: 50, arbitrary: fc.constantFrom(api.reference(['target']), api.reference(['target'], { flags: 'f' })) },
  { weight: 1, arbitrary: fc.constantFrom(LONG, api.reference(['long'])) },
)
const bound = (...names) => fc.oneof(fc.constant({}), ...names.map((name) => key.map((at) => ({ [name]: at }))))
const range = fc
  .tuple(bound('gt', 'gte'), bound('lt', 'lte'))
  .map(([low, high]) => ({ ...low, ...high }))
  // The crate takes only ranges whose ends are in order.
  .filter(({ gt, gte, lt, lte }) => !(gt ?? gte) || !(lt ?? lte) || hex(gt ?? gte) < hex(lt ?? lte))
const ask = fc.record({
  range,
  reverse: fc.boolean(),
  limit: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined }),
  offset: fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 80 })),
})
const sample = fc.record({
  type: fc.constantFrom(...Object.keys(TOTALS)),
  members: fc
    .constantFrom(...(values.vectors ? [9] : [3, 20, 200]))
    .chain((maxLength) => fc.array(fc.tuple(key, member), { minLength: 1, maxLength, size: 'max' })),
  nested: fc.oneof(
    fc.constant([]),
    fc.array(fc.tuple(key, fc.constantFrom(...TREES), fc.array(sum, { maxLength: 3 })), { maxLength: 4 }),
  ),
  asks: fc.array(ask, { minLength: 4, maxLength: 4 }),
})

const add = (numbers) => numbers.reduce((a, b) => a + b, 0n)
const COMPARE = { gt: (a, b) => a > b, gte: (a, b) => a >= b, lt: (a, b) => a < b, lte: (a, b) => a <= b }
const holds = (range, at) => Object.entries(range).every(([name, bound]) => COMPARE[name](at, hex(bound)))
const boundWord = (range, ...names) => names.flatMap((name) => (range[name] ? `${name}:${hex(range[name])}` : []))[0]

/** Fills the tree "t", and answers with its members in order, each with what it adds to a count and a sum. */
async function fill(grove, { type, members, nested }) {
  const listed = new Map()
  const list = async (at, count, sum) =>
    listed.set(hex(at), { key: hex(at), count, sum, bytes: hex(api.encodeElement(await grove.get(['t'], at))) })
  await grove.put([], 'target', TARGET)
  await grove.put([], 'long', LONG)
  await grove.put([], 't', api[type]())
  for (const [at, element] of members) {
    await grove.put(['t'], at, element)
    await list(at, 1n, element.sum ?? 0n)
  }
  for (const [at, kind, sums] of nested) {
    if (listed.has(hex(at))) continue
    await grove.put(['t'], at, api[kind]())
    for (const [i, n] of sums.entries()) await grove.put(['t', at], `${i}`, api.sumItem(n))
    await list(at, /count/i.test(kind) ? BigInt(sums.length) : 1n, /sum/i.test(kind) ? add(sums) : 0n)
  }
  return [...listed.keys()].sort().map((at) => listed.get(at))
}

async function casesOf(given) {
  const grove = await api.Grove.open()
  const members = await fill(grove, given)
  const root = hex(await grove.rootHash(['t']))
  const cases = []
  const pinned = values.vectors &&
    given.nested.length === 0 && {
      type: given.type,
      members: given.members.map(([at, element]) => `${hex(at)}=${hex(api.encodeElement(element))}`).join(' '),
    }

  // The crate says what each element adds to a tree, and the tree's own element must hold the total of that.
  const own = await grove.get([], 't')
  const [count, sum] = ['count', 'sum'].map((field) => add(members.map((each) => each[field])))
  const shares = [/count/i.test(given.type) ? count : 1n, /sum/i.test(given.type) ? sum : 0n]
  const fields = { sum: `${given.type} ${sum}`, both: `${given.type} ${count} ${sum}` }[TOTALS[given.type]] ?? 'other'
  const ownBytes = hex(api.encodeElement(own))
  cases.push({ verb: 'element', line: `element ${ownBytes}`, expected: [ownBytes, fields, ...shares].join(' ') })

  for (const { range, reverse, limit, offset } of given.asks) {
    const inRange = members.filter(({ key }) => holds(range, key))
    const ordered = (reverse ? inRange.toReversed() : inRange).map(({ key, bytes }) => `${key}=${bytes}`)
    async function judge(verb, asked, found, ...words) {
      const query = { path: ['t'], keys: [range], ...asked }
      const { proof, rootHash } = await grove.prove(query)
      const ops = hex(readEnvelope(proof).top.children.get('t').ops)
      const bounds = [boundWord(range, 'gt', 'gte') ?? '-', boundWord(range, 'lt', 'lte') ?? '-']
      const line = [verb, ops, ...bounds, ...words].join(' ')
      const vector = pinned && { ...pinned, asked, bounds, root: hex(rootHash), proof: hex(proof), found }
      cases.push({ verb: `${verb} in a ${given.type}`, line, expected: [root, ...found].join(' '), vector })
    }
    const verb = TOTALS[given.type]
    const totals = (verb === 'both' ? ['count', 'sum'] : [verb]).map((field) => add(inRange.map((each) => each[field])))
    await judge(verb, { total: true }, totals.map(String))
    const words = [reverse ? 'down' : 'up', limit ?? '-', offset]
    // Tags 8 and 10 keep the released shape of a proof that its limit cuts short, which is not that of this crate.
    if (verb !== 'count' || !limit) await judge('rows', { reverse, limit }, ordered.slice(0, limit), ...words)
    if (verb !== 'sum' && given.nested.length === 0)
      await judge('offset', { reverse, limit, offset }, ordered.slice(offset).slice(0, limit), ...words)
  }
  await grove.close()
  return cases
}

const manifest = fileURLToPath(new URL('Cargo.toml', import.meta.url))
const samples = fc.sample(sample, { seed, numRuns, unbiased: true })
const [tally, vectors] = [{}, new Map()]
while (samples.length > 0) {
  const cases = []
  for (const each of samples.splice(0, 250)) cases.push(...(await casesOf(each)))
  const answers = execFileSync('cargo', ['run', '--quiet', '--manifest-path', manifest], {
    input: cases.map(({ line }) => `${line}\n`).join(''),
    stdio: ['pipe', 'pipe', 'inherit'],
    encoding: 'utf8',
    maxBuffer: 2 ** 29,
  }).split('\n')
  for (const [i, { verb, line, expected, vector }] of cases.entries()) {
    const counts = (tally[verb] ??= { agreed: 0, differed: 0 })
    if (answers[i] === expected) {
      counts.agreed++
      const isTelling =
        vector && vector.members.length < 400 && vector.found.length < 3 && vector.found.some((each) => each !== '0')
      if (isTelling && line.length > 600 && line.length < 1100 && !vector.bounds.includes('-'))
        vectors.set(verb + (verb.startsWith('offset') && vector.asked.reverse), vector)
    } else if (counts.differed++ === 0) {
      console.error([line, expected, answers[i]].map((text) => text.slice(0, 2000)).join('\n'), '\n')
      process.exitCode = 1
    }
  }
}
if (values.vectors) console.log(JSON.stringify([...vectors.values()], null, 2))
else console.table(tally)
