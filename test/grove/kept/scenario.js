// Random writes, keeping and forgetting, beside a model of plain maps. It needs nothing of Node, so a browser runs it too.
import { Grove, item, memoryStorage, tree, verify } from 'merkle-grove'
import { COPIES, COPY_LISTS } from '../../../dist/src/grove/disk/rows.js'

const EVERYTHING = { path: [], subquery: {} }
const text = (bytes) => new TextDecoder().decode(bytes)

function expectSame(actual, expected, what) {
  const [a, b] = [actual, expected].map((each) => JSON.stringify(each))
  if (a !== b) throw new Error(`${what}: ${a.slice(0, 300)} is not ${b.slice(0, 300)}`)
}

const linesOfRows = (rows) =>
  rows.map(({ path, key, element }) => `${text(path[0])} ${text(key)} ${text(element.value)}`)
const linesOfModel = (trees) =>
  [...trees].flatMap(([name, values]) => [...values].map(([key, value]) => `${name} ${key} ${value}`)).sort()

async function compare(reader, { lines, root }, what) {
  expectSame([...(await reader.rootHash())], [...root], `the root of ${what}`)
  expectSame(linesOfRows((await reader.query(EVERYTHING)).rows), lines, what)
  expectSame(linesOfRows(verify((await reader.prove(EVERYTHING)).proof, EVERYTHING, root).rows), lines, what)
}

async function compareKept(grove, kept) {
  expectSame(
    (await grove.kept()).map(({ name }) => name),
    [...kept.keys()],
    'the names',
  )
  for (const [name, state] of kept) {
    const snapshot = grove.snapshot({ kept: name })
    await compare(snapshot, state, name).finally(() => snapshot.close())
  }
}

/** The keys of the rows that are stored for the sake of kept states. */
export async function copiesIn(grove) {
  const storage = await memoryStorage()
  const restored = await Grove.restore(grove.backup(), storage)
  const [snapshot, keys] = [await storage.snapshot(), []]
  for (let run, gt; (run = await snapshot.range({ gt, limit: 1000 })).length > 0; gt = run.at(-1)[0])
    keys.push(...run.map(([key]) => String.fromCharCode(...key)))
  await snapshot.close()
  await restored.close()
  return keys.filter((key) => key[0] === COPIES || key[0] === COPY_LISTS)
}

/** `open` gives a new handle on the same grove each time. With `inTurns`, a second one stays open and does half the steps. */
export async function runScenario(open, { seed, steps, inTurns = false }) {
  const below = (n) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n)
  const [trees, kept] = [new Map(), new Map()]
  const groves = inTurns ? [await open(), await open()] : [await open()]
  let compared = 0
  try {
    for (let step = 0; step < steps; step++) {
      const which = below(groves.length)
      const [grove, roll, name, state] = [groves[which], below(20), `t${below(3)}`, `s${below(4)}`]
      if (roll < 10) {
        if (!trees.has(name)) await grove.put([], name, tree())
        const values = trees.get(name) ?? trees.set(name, new Map()).get(name)
        const keys = new Set(Array.from({ length: 1 + below(roll < 3 ? 120 : 4) }, () => `k${100 + below(200)}`))
        for (const key of keys) below(4) ? values.set(key, `v${step}`) : values.delete(key)
        const operationOn = (key) =>
          values.has(key)
            ? { type: 'put', path: [name], key, element: item(values.get(key)) }
            : { type: 'delete', path: [name], key }
        await grove.batch([...keys].map(operationOn))
      } else if (roll < 11) expectSame(await grove.delete([], name, { recursive: true }), trees.delete(name), 'delete')
      else if (roll < 15 && !kept.has(state)) {
        kept.set(state, { lines: linesOfModel(trees), root: await grove.rootHash() })
        expectSame([...(await grove.keep(state)).rootHash], [...kept.get(state).root], 'keep')
      } else if (roll < 16) expectSame(await grove.forget(state), kept.delete(state), 'forget')
      else if (roll < 18) {
        await grove.close()
        groves[which] = await open()
      } else if (roll < 19) await grove.compact()
      else {
        await compareKept(await Grove.restore(grove.backup()), kept)
        for (const [each, expected] of [...kept].slice(0, 1)) {
          const snapshot = grove.snapshot({ kept: each })
          await compare(await Grove.restore(snapshot.backup()).finally(() => snapshot.close()), expected, 'a backup')
        }
      }
      if (step % 3 === 2) await compareKept(groves.at(-1), kept)
      compared += kept.size
    }
    const [grove] = groves
    await compare(grove, { lines: linesOfModel(trees), root: await grove.rootHash() }, 'the present')
    expectSame(await grove.check(), { ok: true, problems: [] }, 'the check')
    for (const name of kept.keys()) await grove.forget(name)
    expectSame(await copiesIn(grove), [], 'the copies')
    return compared
  } finally {
    for (const grove of groves) await grove.close()
  }
}
