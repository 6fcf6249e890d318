// For each rule of the verifier, proofs that keep the trusted root and break that rule only.
import { Grove, item, sumItem, sumTree, tree } from 'merkle-grove'
import { NULL, bytes, combine, invert, itemBytes, kvHash, layer, nodeHash, op } from '../support/forge.js'
import { totalled, v0, v1, valueHash } from '../support/forge.js'

async function rootOf(...puts) {
  const grove = await Grove.open()
  await grove.batch(puts.map(([path, key, element]) => ({ type: 'put', path, key, element })))
  return grove.rootHash()
}

const [real, fake] = [itemBytes('real'), itemBytes('fake')]
const realHash = valueHash(real)
const kv = (key) => op.kv(key, real)
const digest = (key) => op.digest(key, realHash)
const filler = (key) => op.kvHash(kvHash(key, realHash))
const leafHash = (key) => nodeHash(kvHash(key, realHash))
const hidden = (key) => op.hash(leafHash(key))
const three = (near, top, far) => [near, top, op.parent, far, op.child]
const descending = (ops) => ops.map(invert)
const proof = (...ops) => v1(layer(ops))

// One item, "a".
const one = { root: await rootOf([[], 'a', item('real')]), query: { path: [] } }
/** The value is in a node that the query does not match, where nothing decodes or hashes it. */
const besideHash = (value) => ({
  ...one,
  query: { path: [], keys: ['z'] },
  proof: proof(op.kvValueHashBig('a', value, realHash)),
})

// Three items, shaped b(a, c).
const abc = { root: await rootOf(...[...'abc'].map((key) => [[], key, item('real')])), query: { path: [] } }
const all = three(kv('a'), kv('b'), kv('c'))
const asking = (query) => ({ ...abc, query: { path: [], ...query } })

// A sum tree "t" that holds a = 5.
const sums = { root: await rootOf([[], 't', sumTree()], [['t'], 'a', sumItem(5)]), query: { path: [] } }
const intoSums = { ...sums, query: { path: ['t'] } }
const [five, six] = [bytes(3, 10, 0), bytes(3, 12, 0)]
const [sumOf5, sumOf6] = [bytes(4, 1, 1, 'a', 10, 0), bytes(4, 1, 1, 'a', 12, 0)]
const innerRoot = nodeHash(kvHash('a', valueHash(five)))
const treeHash = combine(valueHash(sumOf5), innerRoot)
const inner = layer([op.kv('a', five)])
const sumsWith = (child, element = sumOf5) => layer([op.kvValueHash('t', element, treeHash)], [['t', child]])
const sumsAs = (element) => proof(op.withChild('t', element, treeHash, innerRoot))

// An empty tree, "t".
const empty = { root: await rootOf([[], 't', tree()]), query: { path: [] } }
const emptyTree = bytes(2, 0, 0)
const emptyHash = combine(valueHash(emptyTree), NULL)

/** A root that no grove has, but that a dishonest writer could sign: one node with this value hash. */
const signed = (hash, ...totals) => ({ root: nodeHash(kvHash('a', hash), NULL, NULL, ...totals), query: { path: [] } })
const signedItem = (value) => ({ ...signed(valueHash(value)), proof: proof(op.kv('a', value)) })

/** A tree in which each node is the left child of the next. */
function chain(keys) {
  const root = keys.reduce((left, key) => nodeHash(kvHash(key, realHash), left), NULL)
  return {
    root,
    query: { path: [] },
    proof: proof(...keys.flatMap((key, i) => (i ? [kv(key), op.parent] : [kv(key)]))),
  }
}
const numbered = (length) => Array.from({ length }, (_, i) => String(i).padStart(5, '0'))

/**
 * A tree "t" of the given tag, shaped b(a, c), whose sum items are 1, 2 and 4 unless `totals` says otherwise. It gives
 * each form of each node, and `ask` puts a query and its ops together.
 */
function provable(tag, totals = {}) {
  const values = { a: bytes(3, 2, 0), b: bytes(3, 4, 0), c: bytes(3, 8, 0) }
  const given = { a: [1, 1], b: [3, 7], c: [1, 4], ...totals }
  const totalsOf = (key) => ({
    count: tag === 6 || tag === 19 ? undefined : given[key][0],
    sum: tag >= 19 ? given[key][1] : undefined,
  })
  const kvOf = (key) => kvHash(key, valueHash(values[key]))
  const below = (key) => (key === 'b' ? [hashOf('a'), hashOf('c')] : [NULL, NULL])
  const hashOf = (key) => nodeHash(kvOf(key), ...below(key), totalsOf(key).count, totalsOf(key).sum)
  const element = bytes(tag, 1, 1, 'b', { 19: [14], 20: [3, 14] }[tag] ?? [3], 0)
  const hash = combine(valueHash(element), hashOf('b'))
  return {
    element,
    hidden: (key) => op.hash(hashOf(key)),
    collapsed: (key, shown = totalsOf(key), children = below(key)) => totalled.collapsed(shown, kvOf(key), ...children),
    filler: (key) => totalled.kvHash(totalsOf(key), kvOf(key)),
    digest: (key, shown = totalsOf(key)) => totalled.digest(shown, key, valueHash(values[key])),
    kv: (key) => totalled.kv(totalsOf(key), key, values[key]),
    ask: (query, ops, shown = element) => ({
      root: nodeHash(kvHash('t', hash)),
      query: { path: ['t'], ...query },
      proof: v1(layer([op.kvValueHash('t', shown, hash)], [['t', layer(ops)]])),
    }),
  }
}
const [counted, summed, both] = [8, 19, 20].map((tag) => provable(tag))
const [ofAll, fromB] = [{ total: true }, { total: true, keys: [{ gte: 'b' }] }]
const second = { offset: 1, limit: 1 }
const fromBOps = (t) => three(t.collapsed('a'), t.digest('b'), t.collapsed('c'))
const secondOps = (t) => three(t.collapsed('a'), t.kv('b'), t.collapsed('c'))

const subset = { subset: true }
const allowV0 = { allowV0: true }
const spare = layer([hidden('x')])
const withSpares = (...children) => ({ ...one, options: subset, proof: v1(layer([kv('a')], children)) })
const nested = (depth) => (depth === 1 ? spare : layer([], [['x', nested(depth - 1)]]))

/** The proofs that the forgeries start from. */
export const honest = [
  { ...one, proof: proof(kv('a')) },
  { ...one, options: allowV0, proof: v0(layer([op.kvValueHash('a', real, realHash)])) },
  { ...abc, proof: proof(...all) },
  { ...asking({ reverse: true }), proof: proof(...descending(three(kv('c'), kv('b'), kv('a')))) },
  { ...sums, proof: sumsAs(sumOf5) },
  { ...sums, options: subset, proof: v1(sumsWith(inner)) },
  { ...intoSums, proof: v1(sumsWith(inner)) },
  { ...empty, proof: proof(op.kvValueHash('t', emptyTree, emptyHash)) },
  chain(numbered(92)),
  withSpares(['x', nested(127)]),
  ...[counted, summed, both].flatMap((t) => [t.ask(ofAll, [t.collapsed('b')]), t.ask(fromB, fromBOps(t))]),
  ...[counted, both].map((t) => t.ask(second, secondOps(t))),
  both.ask({ ...second, reverse: true }, descending(three(both.collapsed('c'), both.kv('b'), both.collapsed('a')))),
]

const rule = (code, message, forgeries, without = 'accepts') => ({ code, message, forgeries, without })
const malformed = (...rest) => rule('MALFORMED_PROOF', ...rest)

/**
 * `without` is what the verifier does once a rule is taken out: it `accepts` the forgery; it `crashes`, since what
 * follows relies on the rule; or, for a rule that only saves memory or gives a better message, it still `refuses`.
 */
export const rules = {
  'the version is known': rule('UNSUPPORTED_PROOF', /version 2/, [{ ...one, proof: proof(kv('a')).with(0, 2) }]),
  'V0 is taken only on request': rule('UNSUPPORTED_PROOF', /allowV0/, [
    { ...sums, proof: v0(layer([op.kvValueHash('t', sumOf6, treeHash)])) },
    { ...one, options: { allowV0: 'no' }, proof: v0(layer([kv('a')])) },
  ]),
  'V0 counts the limit as V1 does': malformed(
    /another rule/,
    [0, 2].map((charge) => ({ ...one, options: allowV0, proof: v0(layer([kv('a')]), charge) })),
  ),
  'nothing follows a proof or an element': malformed(/bytes after its end/, [
    { ...one, proof: bytes(proof(kv('a')), 0) },
    signedItem(bytes(real, 0)),
  ]),
  'varints are the shortest': malformed(/not the shortest/, [
    { ...one, proof: bytes(1, 0, 251, 0, kv('a').length, kv('a'), 0) },
    signedItem(bytes(0, 251, 0, 4, 'real', 0)),
  ]),
  'an option is 0 or 1': malformed(/neither 0 nor 1/, [signedItem(bytes(0, 4, 'real', 2))]),
  'layers are sorted and distinct': malformed(/repeated or out of order/, [
    withSpares(['y', spare], ['x', spare]),
    { ...intoSums, proof: v1({ ...sumsWith(inner), children: [spare, inner].map((child) => ['t', child]) }) },
  ]),
  'the key of a layer has at most 255 bytes': malformed(/key that is too long/, [withSpares(['x'.repeat(256), spare])]),
  'the kind of a layer is known': malformed(/unknown kind/, [withSpares(['x', { ...spare, kind: 5 }])]),
  'the kind of a layer suits its tree': malformed(/does not suit/, [
    { ...one, proof: v1(layer([kv('a')], [], 1)) },
    ...[1, 2, 3, 4].map((kind) => ({ ...intoSums, proof: v1(sumsWith({ ...inner, kind })) })),
  ]),
  'layers nest at most 128 deep': rule('LIMIT_EXCEEDED', /128 levels/, [withSpares(['x', nested(128)])]),

  'ops are whole': malformed(/cut short/, [{ ...one, proof: proof(kv('a').with(4, real.length + 1)) }]),
  'ops are known': malformed(
    /unknown op/,
    [0x00, 0x0f, 0x26, 0x3e, 0x3f, 0x4e, 0xff].map((code) => ({ ...one, proof: proof(kv('a'), bytes(code)) })),
    'crashes',
  ),
  'features are known': malformed(/unknown feature/, [
    { ...signed(emptyHash, 1, 1), proof: proof(op.feature('a', emptyTree, emptyHash, [9, 1, 2])) },
  ]),
  'a value has at most 64 MiB': malformed(/value of over/, [besideHash(Buffer.alloc(2 ** 26 + 1, 2))]),
  'the stack does not underflow': malformed(
    /has not pushed/,
    [op.parent, op.child].map((join) => ({ ...one, proof: proof(kv('a'), join) })),
    'crashes',
  ),
  'a child is given once': malformed(/same child twice/, [
    { ...abc, proof: proof(kv('a'), op.kv('aa', fake), kv('b'), op.parent, op.parent, kv('c'), op.child) },
    { ...abc, proof: proof(...three(kv('a'), kv('b'), op.kv('bb', fake)), kv('c'), op.child) },
    // A collapsed subtree has both already.
    both.ask(
      ofAll,
      three(both.collapsed('a'), both.collapsed('b', undefined, [realHash, realHash]), both.collapsed('c')),
    ),
  ]),
  'the ops build one tree': malformed(/exactly one tree/, [{ ...abc, proof: proof(...all, op.kv('d', fake)) }]),
  'keys are in strict order': malformed(/keys out of order/, [
    chain(['b', 'a']),
    chain(['a', 'a']),
    ...['a', 'b'].map((key) => ({
      ...chain([key, 'a']),
      query: { path: [], reverse: true },
      proof: proof(...descending([kv('a'), kv(key), op.child])),
    })),
  ]),
  // Whatever needs such a stack is also too high.
  'the stack holds at most 10,000 nodes': malformed(
    /stacks up/,
    [{ ...chain(numbered(10_001)), proof: proof(...numbered(10_001).map(kv), ...Array(10_000).fill(op.parent)) }],
    'refuses',
  ),
  'a tree is at most 92 high': malformed(/higher than 92/, [chain(numbered(93))]),
  'a Hash node has no child': malformed(/under a Hash node/, [
    { ...asking({ keys: ['z'] }), proof: proof(op.hash(abc.root), op.kv('z', fake), op.child) },
    { ...asking({ keys: ['a'] }), proof: proof(op.kv('a', fake), op.hash(abc.root), op.parent) },
    { ...sums, options: subset, proof: v1(sumsWith(layer([op.hash(innerRoot), op.kv('z', fake), op.child]))) },
  ]),
  'ops run one way': malformed(
    /both directions/,
    [1, 2, 3, 4].map((i) => ({ ...abc, proof: proof(...all.with(i, invert(all[i]))) })),
  ),
  'ops run the way of the query': malformed(
    /other direction/,
    [undefined, subset].flatMap((options) => [
      { ...asking({ limit: 1 }), options, proof: proof(...descending(three(kv('c'), filler('b'), hidden('a')))) },
      { ...asking({ limit: 1, reverse: true }), options, proof: proof(...three(kv('a'), filler('b'), hidden('c'))) },
    ]),
  ),

  'the top layer hashes to the trusted root': rule('HASH_MISMATCH', /at \[\] does not hash to the trusted root/, [
    { ...one, proof: proof(op.kv('a', fake)) },
    { ...one, proof: proof(op.reference('a', fake, realHash)) },
    { ...abc, proof: proof(kv('a'), kv('b'), op.parent) },
  ]),
  'only an empty grove has a proof without ops': rule('HASH_MISMATCH', /empty grove/, [{ ...one, proof: proof() }]),
  'a lower layer hashes to its tree': rule('HASH_MISMATCH', /the tree above holds/, [
    { ...intoSums, proof: v1(sumsWith(layer([op.kv('a', six)]))) },
    { ...intoSums, proof: v1(sumsWith(inner, sumOf6)) },
    { ...sums, options: subset, proof: v1(sumsWith(inner, sumOf6)) },
    counted.ask(ofAll, [counted.collapsed('b', { count: 4 })]),
    summed.ask(fromB, fromBOps(summed).with(3, summed.collapsed('c', { sum: -4 }))),
    both.ask(ofAll, [both.collapsed('b', { count: 7, sum: 3 })]),
    // The count of 3 as the sum of a provable sum tree
    counted.ask(ofAll, [counted.collapsed('b', { sum: 3 })], summed.element),
  ]),
  'a tree with a child hash matches its own hash': rule(
    'HASH_MISMATCH',
    /does not match its hash/,
    // Another sum, a count tree, a count-sum tree, flags, another root key
    [sumOf6, sumOf5.with(0, 6), bytes(7, 1, 1, 'a', 9, 10, 0), bytes(4, 1, 1, 'a', 10, 1, 0), sumOf5.with(3, 98)].map(
      (element) => ({ ...sums, proof: sumsAs(element) }),
    ),
  ),
  'an empty tree matches its hash': rule('HASH_MISMATCH', /not this empty tree/, [
    { ...sums, proof: proof(op.kvValueHash('t', emptyTree, treeHash)) },
    { ...intoSums, proof: proof(op.kvValueHash('t', emptyTree, treeHash)) },
    { ...one, proof: proof(op.kvValueHash('a', emptyTree, realHash)) },
    { ...empty, proof: proof(op.kvValueHash('t', bytes(4, 0, 10, 0), emptyHash)) },
  ]),
  'in V1 a hash covers each tree': malformed(/tree whose bytes no hash covers/, [
    { ...sums, proof: proof(op.kvValueHash('t', sumOf6, treeHash)) },
    { ...sums, options: allowV0, proof: proof(op.feature('t', sumOf6, treeHash)) },
    { ...one, proof: proof(op.kvValueHash('a', sumOf6, realHash)) },
  ]),
  'a hash covers each item': malformed(/whose value no hash covers/, [
    ...[fake, real, six, bytes(9, 1, 'x', 2, 0)].flatMap((value) =>
      [op.kvValueHash, op.feature].map((node) => ({ ...one, proof: proof(node('a', value, realHash)) })),
    ),
    { ...intoSums, proof: proof(op.kvValueHash('t', fake, treeHash)) },
    { ...one, options: allowV0, proof: v0(layer([op.kvValueHash('a', fake, realHash)])) },
    { ...one, options: allowV0, proof: v0(layer([op.feature('a', six, realHash)])) },
  ]),
  'a value beside a hash has a known tag': malformed(
    /not an element/,
    [bytes(), ...[15, 18, 21].map((tag) => bytes(tag, 0))].map(besideHash),
  ),
  'a tree comes in a node for trees': malformed(/node for items/, [
    { ...signed(combine(emptyHash, valueHash(emptyTree))), proof: proof(op.reference('a', emptyTree, emptyHash)) },
    { ...signed(valueHash(sumOf5)), options: allowV0, proof: v0(layer([op.kv('a', sumOf5)])) },
  ]),
  'a reference comes resolved': malformed(/not resolved/, [
    { ...one, proof: proof(op.kvValueHash('a', bytes(1, 6, 1, 'z', 0, 0), realHash)) },
  ]),
  'a tree of another structure is not a row': rule(
    'UNSUPPORTED_ELEMENT',
    /not supported/,
    [11, 12, 13, 14].map((tag) => ({ ...one, proof: proof(op.kvValueHash('a', bytes(tag, 0, 0, 0), realHash)) })),
    'refuses',
  ),

  'a match has its value': rule(
    'INCOMPLETE_PROOF',
    /withholds the value/,
    [abc, asking({ keys: ['b'] })].map((asked) => ({ ...asked, proof: proof(...all.with(1, digest('b'))) })),
    'crashes',
  ),
  'nothing is hidden where the query reaches': rule('INCOMPLETE_PROOF', /hides keys/, [
    { ...abc, proof: proof(...three(hidden('a'), kv('b'), kv('c'))) },
    { ...abc, proof: proof(...three(kv('a'), filler('b'), kv('c'))) },
    { ...abc, proof: proof(...three(kv('a'), kv('b'), hidden('c'))) },
    { ...asking({ keys: ['b'] }), proof: proof(op.hash(abc.root)) },
    { ...asking({ keys: ['a', 'c'] }), proof: proof(...three(kv('a'), digest('b'), hidden('c'))) },
    { ...asking({ keys: [{ gt: 'b' }] }), proof: proof(...three(hidden('a'), digest('b'), hidden('c'))) },
    { ...asking({ keys: [{ lt: 'b' }] }), proof: proof(...three(hidden('a'), digest('b'), hidden('c'))) },
    { ...asking({ limit: 1 }), proof: proof(...three(hidden('a'), kv('b'), hidden('c'))) },
    { ...asking({ limit: 2 }), proof: proof(...three(kv('a'), filler('b'), hidden('c'))) },
    { ...asking({ keys: ['a'], reverse: true }), proof: proof(...descending(three(kv('c'), kv('b'), hidden('a')))) },
    { ...asking({ keys: ['c'], reverse: true }), proof: proof(...descending(three(hidden('c'), kv('b'), kv('a')))) },
    { ...intoSums, proof: v1(sumsWith(layer([op.hash(innerRoot)]))) },
  ]),
  'a tree that the query enters has its layer': rule(
    'INCOMPLETE_PROOF',
    /without the layer/,
    [
      { ...intoSums, proof: sumsAs(sumOf5) },
      { ...sums, query: { path: [], subquery: {} }, options: subset, proof: sumsAs(sumOf5) },
      { ...intoSums, options: allowV0, proof: v0(layer([op.kvValueHash('t', sumOf5, treeHash)])) },
    ],
    'crashes',
  ),
  'only a tree with keys has a layer': malformed(/nothing beneath it/, [
    {
      ...empty,
      options: subset,
      proof: v1(layer([op.kvValueHash('t', emptyTree, emptyHash)], [['t', layer([op.hash(NULL)])]])),
    },
  ]),
  'the query reaches each layer': malformed(/does not reach/, [
    { ...withSpares(['x', spare]), options: undefined },
    { ...sums, proof: v1(sumsWith(inner)) },
    { ...intoSums, proof: v1(sumsWith({ ...inner, children: [['x', spare]] })) },
  ]),

  'each node of a range has the totals of its kind of tree': malformed(/without the totals/, [
    counted.ask(ofAll, [counted.collapsed('b', { sum: 3 })]),
    summed.ask(ofAll, [summed.collapsed('b', { count: 7 })]),
    counted.ask(fromB, fromBOps(counted).with(0, counted.collapsed('a', { sum: 1 }))),
    summed.ask(fromB, fromBOps(summed).with(1, summed.digest('b', { count: 7 }))),
  ]),
  'a range has no Hash node': malformed(
    /without the totals/,
    [both.ask(ofAll, [both.hidden('b')]), both.ask(fromB, fromBOps(both).with(0, both.hidden('a')))],
    'crashes',
  ),
  'a range is followed wherever it is cut': rule(
    'INCOMPLETE_PROOF',
    /must be followed/,
    [
      both.ask(fromB, [both.collapsed('b')]),
      summed.ask(fromB, [summed.collapsed('b')]),
      both.ask(second, [both.collapsed('b')]),
      both.ask({ offset: 1, limit: 2 }, secondOps(both)),
    ],
    // The form of the walk stops these too. The next rule has a forgery that only the missing key stops.
    'refuses',
  ),
  'a node on the way of a range has its key': rule('INCOMPLETE_PROOF', /must be followed/, [
    summed.ask(
      { total: true, keys: [{ lte: 'z' }] },
      three(summed.filler('a'), summed.filler('b'), summed.filler('c')),
    ),
  ]),
  'a row after an offset has its value': rule(
    'INCOMPLETE_PROOF',
    /withholds a value/,
    [counted, both].map((t) => t.ask(second, fromBOps(t))),
    'crashes',
  ),
  'a range has exactly the nodes of its walk': malformed(/more than its range needs/, [
    both.ask(ofAll, fromBOps(both)),
    both.ask(fromB, secondOps(both)),
    both.ask(fromB, fromBOps(both).with(0, both.digest('a'))),
    counted.ask(second, secondOps(counted).with(3, counted.kv('c'))),
  ]),
  'a node counts at least its children': malformed(
    /less than its children/,
    [8, 20].map((tag) => provable(tag, { b: [1, 7] })).map((t) => t.ask(fromB, fromBOps(t))),
  ),
  'a node on the way of an offset counts as one row': rule(
    'INVALID_QUERY',
    /count as their contents/,
    [2, 4].map((count) => provable(8, { b: [count, 7] })).map((t) => t.ask(second, secondOps(t))),
  ),
  'the sum of a range fits 64 bits': rule(
    'SUM_OVERFLOW',
    /beyond 64 bits/,
    [1n, -1n]
      .map((sign) => provable(19, { a: [1, -sign * 2n ** 62n], b: [3, sign * 3n * 2n ** 61n] }))
      .map((t) => t.ask(fromB, fromBOps(t))),
  ),
  'only a provable tree has totals': rule('INVALID_QUERY', /proves no totals/, [
    { ...empty, query: { path: ['t'], total: true }, proof: proof(op.kvValueHash('t', emptyTree, emptyHash)) },
    {
      ...sums,
      query: { path: ['t'], total: true, keys: ['z'] },
      proof: v1(sumsWith(layer([op.digest('a', valueHash(five))]))),
    },
  ]),
  'only a provable-count tree has offsets': rule('INVALID_QUERY', /an offset is proved only/, [
    summed.ask(second, [summed.collapsed('b')]),
  ]),
}

/** Ops of both directions that put "a" where it belongs in the tree, but after "b" in the proof. */
export const hiddenByMixedOps = {
  ...asking({ keys: ['a'] }),
  proof: proof(digest('b'), hidden('a'), invert(op.child), hidden('c'), op.child),
}

/** The tree is provable, but the proof says that it is not. */
export const withKindDenied = [ofAll, second].map((query) =>
  counted.ask(query, [counted.collapsed('b')], counted.element.with(0, 6)),
)
