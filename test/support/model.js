// A grove as plain nested maps. It shares no code with the package. Keys are hex, which sorts as the bytes do.
import { fromHex, hex } from './bytes.js'

const id = (key) => hex(key)
const isTree = ({ type }) => /tree$/i.test(type)
const refuse = (code) => {
  throw Object.assign(new Error(`the model refuses this: ${code}`), { code })
}

function holds(selector, key) {
  if (typeof selector === 'string' || selector instanceof Uint8Array) return key === id(selector)
  const tests = { gt: (at) => key > at, gte: (at) => key >= at, lt: (at) => key < at, lte: (at) => key <= at }
  return Object.entries(selector).every(([name, bound]) => tests[name](id(bound)))
}

const clone = (map) =>
  new Map([...map].map(([key, entry]) => [key, entry.inside ? { ...entry, inside: clone(entry.inside) } : entry]))

const treeAt = (top, path) => path.reduce((map, key) => map?.get(id(key))?.inside, top)

/** An entry's element, with the totals of what is inside it. */
function withTotals({ element, inside }) {
  if (!inside) return element
  const total = { ...element }
  for (const member of [...inside.values()].map(withTotals)) {
    if ('count' in total) total.count += member.count ?? 1n
    if ('sum' in total && (member.type !== 'bigSumTree' || total.type === 'bigSumTree')) total.sum += member.sum ?? 0n
  }
  return total
}

const PROVED_TOTALS = {
  provableCountTree: ['count'],
  provableCountSumTree: ['count'],
  provableSumTree: ['sum'],
  provableCountProvableSumTree: ['count', 'sum'],
}

/** The model knows nothing of shapes, so compare rows without their root keys. */
export const withoutRootKey = (element) =>
  element && Object.fromEntries(Object.entries(element).filter(([field]) => field !== 'rootKey'))

export class Model {
  #top = new Map()

  /** Applies a batch, or throws an error with a `code` and changes nothing. Answers with the keys that it deleted. */
  batch(operations) {
    const top = clone(this.#top)
    const placeOf = ({ path, key }) => [...path, key].map((each) => `${id(each)}/`).join('')
    if (new Set(operations.map(placeOf)).size < operations.length) refuse('DUPLICATE_KEY')
    const shallowFirst = operations.toSorted((a, b) => a.path.length - b.path.length)
    const puts = shallowFirst.filter(({ type }) => type === 'put')
    for (const { path, key, element } of puts) {
      const map = treeAt(top, path) ?? refuse('TREE_NOT_FOUND')
      if (map.get(id(key))?.inside) refuse('TREE_EXISTS')
      map.set(id(key), { element, inside: isTree(element) ? new Map() : undefined })
    }
    let deleted = 0
    for (const operation of shallowFirst.filter(({ type }) => type === 'delete').reverse()) {
      const map = treeAt(top, operation.path) ?? refuse('TREE_NOT_FOUND')
      if (puts.some((put) => placeOf(put).startsWith(placeOf(operation)))) refuse('TREE_NOT_FOUND')
      if (map.get(id(operation.key))?.inside?.size > 0 && !operation.recursive) refuse('TREE_NOT_EMPTY')
      deleted += map.delete(id(operation.key))
    }
    this.#top = top
    return deleted
  }

  /** Follows absolute references only. */
  get(path, key) {
    const entry = treeAt(this.#top, path)?.get(id(key))
    const target = entry?.element.target?.path
    return target ? this.get(target.slice(0, -1), target.at(-1)) : entry && withTotals(entry)
  }

  /** The path of every tree, the top one first. */
  paths(path = []) {
    const inner = [...treeAt(this.#top, path)].filter(([, { inside }]) => inside)
    return [path, ...inner.flatMap(([key]) => this.paths([...path, fromHex(key)]))]
  }

  /** The rows, the totals, and whether the limit was used up. */
  query({ path, limit = Infinity, offset = 0, ...query }) {
    const steps = treeAt(this.#top, path) ? this.#steps(path, query) : []
    while (offset > 0 && steps.length > 0) if (steps.shift()) offset--
    const page = steps.slice(0, limit).filter(Boolean)
    const [rows, totals] = [page.filter(({ key }) => key), page.filter(({ key }) => !key)]
    return { rows, totals, usedUp: steps.length >= limit }
  }

  /** All that uses up a limit, in order: each row or total, and null for each tree in which nothing matches. */
  #steps(path, { keys = [{}], reverse, total, when = [], ...otherwise }) {
    const map = treeAt(this.#top, path)
    const matches = [...map.keys()].filter((key) => keys.some((selector) => holds(selector, key))).sort()
    if (total) {
      const { element } = treeAt(this.#top, path.slice(0, -1)).get(id(path.at(-1)))
      const totals = withTotals({ element, inside: new Map(matches.map((key) => [key, map.get(key)])) })
      const fields = [...(PROVED_TOTALS[element.type] ?? refuse('INVALID_QUERY')), 'flags']
      return [{ path, ...Object.fromEntries(Object.entries(totals).filter(([field]) => fields.includes(field))) }]
    }
    if (matches.length === 0) return [null]
    return (reverse ? matches.reverse() : matches).flatMap((match) => {
      const key = fromHex(match)
      const { subpath = [], subquery } = when.find((branch) => holds(branch.key, match)) ?? otherwise
      const below = subpath.length > 0 ? { keys: [subpath[0]], subpath: subpath.slice(1), subquery } : subquery
      if (below && map.get(match).inside) return this.#steps([...path, key], below)
      return [{ path, key, element: this.get(path, key) }]
    })
  }
}
