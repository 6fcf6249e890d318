import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { mock } from 'node:test'
import * as api from 'merkle-grove'
import { VERBS, decodeMessage, encodeMessage } from '../../dist/src/client/protocol.js'
import { encodeCbor } from '../../dist/src/entry/cbor-writer.js'
import { decodeCheckpoint, encodeCheckpoint, goodSignatures, signCheckpoint } from '../../dist/src/reads/checkpoint.js'
import { PROVABLE_KINDS } from '../support/arbitraries.js'
import { bytes } from '../support/forge.js'
import { assertSameRoot, copyOf, emptyReplica, entriesOf, grant, put } from '../support/network.js'
import { Mutator } from './mutate.js'

// A target takes a Mutator and answers with { seeds, mutate, run, finish }. `run` may throw only a GroveError.

const { Database, Entry, Grove, GroveError, LightClient } = api
const key = await api.loadKey(`ed25519-secret:${'7'.repeat(64)}`)
const member = await api.loadKey(`ed25519-secret:${'8'.repeat(64)}`)
const ORIGIN = 'http://127.0.0.1'
const CBOR = { 'content-type': 'application/cbor' }
const READS = [
  { kind: 'tips' },
  { kind: 'history', store: 'notes', heights: { gte: 1 }, limit: 2, reverse: true },
  { kind: 'values', store: 'notes', keys: ['a', { gt: 'b' }], after: '00' },
  { kind: 'index', store: 'rows', index: 'n', range: { gte: 1, lt: 'z' } },
]
const SECRET_READS = [
  { kind: 'values', store: 'people' },
  { kind: 'values', store: 'vault' },
  { kind: 'revisions', store: 'people', key: 'a' },
  { kind: 'revisions', store: 'vault', key: 'a', reverse: true, limit: 1 },
]
const ELEMENTS = [
  api.item('value', { flags: 'f' }),
  api.sumItem(-5),
  api.itemWithSumItem('value', 2n ** 62n),
  api.reference(['top', 'k0'], { maxHops: 3 }),
  api.reference({ type: 'sibling', key: 'k0' }),
  ...['tree', 'sumTree', 'bigSumTree', 'countTree', 'countSumTree', ...PROVABLE_KINDS].map((name) => api[name]()),
]

/** The same bytes on every run: a merge, an index, every kind of value and, with a key, grants. */
async function sampleDatabase(options) {
  const root = Entry.rootBuilder().setSubtreeData('_root', encodeCbor([])).build(options)
  const grove = await Grove.open()
  const db = await Database.join(grove, ['db'], root.id, { ...options, clock: () => 1000 })
  await db.ingest([root])
  const parents = [options.key ? await grant(db, '*', 'read') : root.id]
  await put(db, 'a', { list: [null, true, -0, 1.5, 5n, Uint8Array.of(1)] }, { parents })
  await put(db, ['c', 'd'], 'text', { parents })
  await db.transaction(async (tx) => {
    await tx.table('rows', { indexes: ['n'], heightStrategy: 'timestamp' }).set('r', { n: 2 })
    await tx.doc('notes').delete(['a', 'list'])
    await tx.settings.set('name', 'sample')
    if (!options.key) return
    await tx.settings.grant(`ed25519:${'1'.repeat(64)}`, 'admin')
    await tx.settings.revoke(`ed25519:${'2'.repeat(64)}`)
  })
  return { db, grove }
}

/** With history, metadata and secrets, and the roots on the way. Salts and nonces come from a seed. */
async function secretDatabase() {
  const { db } = await sampleDatabase({ key })
  const [noise, roots] = [new Mutator(0), [await db.rootHash()]]
  const random = mock.method(
    crypto,
    'getRandomValues',
    (array) => array.set(array.map(() => noise.below(256))) ?? array,
  )
  const writes = async (tx) => {
    await tx.table('vault', { encrypted: true, history: true }).set('a', { n: 1 })
    await tx.settings.share('vault', member.publicKey)
    const people = tx.doc('people', { history: true })
    for (const name of ['a', 'b', 'c']) await people.set(name, api.erasable({ name }, `subject ${name}`))
  }
  await db.transaction(writes, { metadata: { time: new Date(0), message: 'secrets' } })
  roots.push(await db.rootHash())
  await db.transaction(async (tx) => {
    await tx.settings.unshare('vault', member.publicKey)
    await tx.table('vault').set('b', 2)
    await tx.erase('subject b')
  })
  random.mock.restore()
  return { db, roots: [...roots, await db.rootHash()] }
}

const sampleEntries = async () => [
  ...(await entriesOf((await sampleDatabase({ key })).db)),
  ...(await entriesOf((await sampleDatabase({})).db)),
  ...(await entriesOf((await secretDatabase()).db)).slice(-2),
]

/** Syncs, reads and waits against a handler, and answers with what they exchanged. `fetch` stays in this process. */
async function recordCalls(db, handler) {
  const calls = []
  globalThis.fetch = async (url, init) => {
    const response = await handler(new Request(url, init))
    const answer = new Uint8Array(await response.clone().arrayBuffer())
    calls.push({ verb: url.pathname.split('/').at(-1), request: init.body, answer })
    return response
  }
  const device = await emptyReplica(db, { key, clock: () => 1000 })
  await api.sync(device, ORIGIN)
  await put(device, 'e', { f: [1] })
  await device.transaction((tx) => tx.table('rows').set('s', { n: 'x' }))
  await api.sync(device, ORIGIN)
  const client = new LightClient(ORIGIN, { databaseId: db.id, trust: [key.publicKey] })
  for (const read of [...READS, { kind: 'entry', id: db.id }]) await client.read(read)
  const body = encodeMessage('wait', 'request', { total: 1, milliseconds: 0 })
  await fetch(new URL(`${ORIGIN}/v1/${db.id}/wait`), { method: 'POST', headers: CBOR, body })
  return calls
}

/** Trades contents, and reads with the fields that are optional. */
async function recordSecretCalls() {
  const { db, roots } = await secretDatabase()
  const calls = await recordCalls(db, api.createHandler([db]))
  const device = await emptyReplica(db, { key, clock: () => 1000 })
  await device.ingest((await entriesOf(db)).map(({ bytes }) => bytes))
  await device.transaction((tx) => tx.doc('people').set('d', api.erasable(4, 'subject d')))
  await api.sync(device, ORIGIN)
  const client = new LightClient(ORIGIN, { databaseId: db.id, trust: [key.publicKey], key })
  for (const read of SECRET_READS) await client.read(read)
  await client.proveConsistency(roots[0])
  await new LightClient(ORIGIN, { databaseId: db.id, rootHash: roots[1] }).read(SECRET_READS[0])
  return calls
}

const sha256 = (data) => createHash('sha256').update(data).digest()

const asCbor = (mutator) => (seed) => (mutator.below(3) === 0 ? mutator.bytes(seed.input) : mutator.cbor(seed.input))

const asProof = (mutator) => (seed) => (mutator.below(2) ? mutator.bytes(seed.input) : mutator.proof(seed.input))

export const TARGETS = {
  element: (mutator) => ({
    seeds: ELEMENTS.map((element) => ({ input: api.encodeElement(element) })),
    mutate: ({ input }) => mutator.bytes(input),
    run(input) {
      const element = api.decodeElement(input)
      assert.deepEqual(api.decodeElement(api.encodeElement(element)), element)
    },
  }),

  proof: (mutator) =>
    proofTarget(mutator, (input, { query, rootHash, rows }) => {
      assert.deepEqual(api.verify(input, query, rootHash).rows, rows)
    }),

  'proof of a total or an offset': (mutator) =>
    rangeTarget(mutator, (input, { query, rootHash, result }) => {
      assert.deepEqual(api.verify(input, query, rootHash), result)
    }),

  'lenient proof': (mutator) =>
    proofTarget(mutator, (input, { query, rootHash }) => {
      api.verify(input, query, rootHash, { allowV0: true, subset: true })
    }),

  'explained proof': (mutator) =>
    proofTarget(mutator, (input) => assert.match(api.explainProof(input), /^V[01] proof/)),

  async 'enclosed proof'(mutator) {
    const { db } = await secretDatabase()
    const seeds = []
    for (const read of SECRET_READS) {
      const { proof, rootHash } = await db.prove(read)
      seeds.push({ input: proof, read, rootHash, expected: api.verifyRead(proof, read, rootHash) })
    }
    return {
      seeds,
      // The first byte marks the envelope.
      mutate: ({ input }) =>
        mutator.below(3) === 0 ? mutator.bytes(input) : bytes(input[0], mutator.cbor(input.subarray(1))),
      run(input, { read, rootHash, expected }) {
        const result = api.verifyRead(input, read, rootHash)
        // A content can be withheld, and so can the proof of its erasure. Nothing else can change.
        for (const [i, row] of result.rows.entries())
          if (row.value === api.UNAVAILABLE) row.value = expected.rows[i].value
        assert.deepEqual(result, expected)
      },
    }
  },

  async 'consistency proof'(mutator) {
    const { db, roots } = await secretDatabase()
    const proofs = await Promise.all(roots.map((root) => db.proveConsistency(root)))
    return {
      seeds: proofs.map(({ proof }, i) => ({ input: proof, oldRoot: roots[i] })),
      mutate: (seed) => (mutator.below(10) === 0 ? mutator.pick(proofs).proof : asCbor(mutator)(seed)),
      run(input, { oldRoot }) {
        if (oldRoot !== roots.at(-1))
          assert.throws(() => api.verifyConsistency(input, roots.at(-1), oldRoot), GroveError)
        api.verifyConsistency(input, oldRoot, roots.at(-1))
      },
    }
  },

  entry: async (mutator) => ({
    seeds: (await sampleEntries()).map(({ bytes }) => ({ input: bytes })),
    mutate: asCbor(mutator),
    run(input, seed) {
      const entry = Entry.decode(input)
      if (entry.signer) assert.deepEqual(entry.bytes, seed.input)
      for (const name of entry.subtrees) entry.changes(name)
    },
  }),

  payload: async (mutator) => ({
    seeds: (await sampleEntries())
      .flatMap((entry) => entry.subtrees.map((name) => ({ name, input: entry.subtreeData(name) })))
      .filter(({ input }) => input),
    mutate: asCbor(mutator),
    run: (input, { name }) => Entry.rootBuilder().setSubtreeData(name, input).build().changes(name),
  }),

  async checkpoint(mutator) {
    const original = await (await sampleDatabase({ key })).db.checkpoint()
    return {
      seeds: [{ input: encodeCheckpoint(original) }],
      mutate: asCbor(mutator),
      run(input) {
        const checkpoint = decodeCheckpoint(input)
        const signatures = goodSignatures(checkpoint).slice(0, 1)
        if (signatures.length > 0) assert.deepEqual({ ...checkpoint, signatures }, original)
      },
    }
  },

  async message(mutator) {
    const { db } = await sampleDatabase({ key })
    const calls = await recordCalls(db, api.createHandler([db]))
    calls.push(...(await recordSecretCalls()))
    // Only witnesses ask for recent checkpoints, and only their clients for a threshold.
    const signed = [encodeCheckpoint(await db.checkpoint())]
    calls.push(
      {
        verb: 'pull',
        request: encodeMessage('pull', 'request', { have: [db.id], witnessed: 3 }),
        answer: encodeMessage('pull', 'answer', {
          entries: [],
          more: false,
          total: 5,
          checkpoints: [],
          recent: signed,
        }),
      },
      {
        verb: 'read',
        request: encodeMessage('read', 'request', { read: null, trust: [key.publicKey], threshold: 2, tips: [] }),
        answer: encodeMessage('read', 'answer', { checkpoint: signed[0], proof: bytes(1), cosigned: signed }),
      },
    )
    // A sync fills only a server that lacks its grant.
    calls.push({
      verb: 'fill',
      request: encodeMessage('fill', 'request', { ids: [db.id], entries: [(await db.entry(db.id)).bytes] }),
      answer: encodeMessage('fill', 'answer', { known: [true], accepted: 1 }),
    })
    assert.deepEqual(new Set(calls.map(({ verb }) => verb)), new Set(VERBS))
    return {
      seeds: calls.flatMap((call) =>
        ['request', 'answer'].map((side) => ({ verb: call.verb, side, input: call[side] })),
      ),
      mutate: asCbor(mutator),
      run(input, { verb, side }) {
        const message = decodeMessage(verb, side, input)
        assert.deepEqual(decodeMessage(verb, side, encodeMessage(verb, side, message)), message)
      },
    }
  },

  /** Without keys, so that changed entries get past their signatures and into the database. */
  async handler(mutator) {
    const { db, grove } = await sampleDatabase({})
    const handler = api.createHandler([db], { allowKeylessWrites: true, onError: (error) => console.error(error) })
    const seeds = (await recordCalls(db, handler)).map(({ verb, request }) => ({ verb, input: request }))
    const pushed = (await entriesOf(db)).map(({ bytes }) => ({ entries: [bytes], checkpoints: [] }))
    seeds.push(...pushed.map((message) => ({ verb: 'push', input: encodeMessage('push', 'request', message) })))
    const [oldRoot, clock] = [await db.rootHash(), () => 1000]
    const device = await copyOf(db, { clock })
    await device.transaction((tx) => tx.doc('people', { history: true }).set('a', api.erasable(1, 'subject')))
    const { bytes: entry, contents } = (await entriesOf(device)).at(-1)
    const name = bytes(sha256('subject').subarray(0, 16), sha256(contents[0]))
    const read = new Map(Object.entries(SECRET_READS[2]))
    for (const [verb, message] of [
      ['push', { entries: [entry], checkpoints: [] }],
      ['contents', { want: [name], give: [], bytes: 1000, after: bytes() }],
      ['contents', { want: [name], give: contents }],
      ['push', { entries: [entry], checkpoints: [], contents }],
      ['pull', { have: [db.id], witnessed: 1 }],
      ['read', { read, trust: [], tips: [], root: await device.rootHash(), since: oldRoot }],
      ['read', { read, trust: [], tips: [], root: oldRoot }],
    ])
      seeds.push({ verb, input: encodeMessage(verb, 'request', message) })
    const header = [key.publicKey, ORIGIN, '0'.repeat(32), 1, '0'.repeat(32), '0'.repeat(64), '0'.repeat(128)].join(' ')
    const garble = (text) =>
      Buffer.from(mutator.bytes(Buffer.from(text)))
        .toString('latin1')
        .replace(/[\0\r\n]/g, '')
    return {
      seeds,
      mutate: asCbor(mutator),
      async run(body, { verb, input }) {
        const isOdd = () => body !== input && mutator.below(20) === 0
        const path = `v1/${db.id}/${verb}`
        const url = `${ORIGIN}/${isOdd() ? garble(path) : path}`
        const headers = isOdd() ? { ...CBOR, 'grove-signature': garble(header) } : CBOR
        // A wait ends at once, since its caller has gone.
        const signal = verb === 'wait' ? AbortSignal.abort() : undefined
        const response = await handler(new Request(url, { method: 'POST', headers, body, signal }))
        if (response.ok) return decodeMessage(verb, 'answer', new Uint8Array(await response.arrayBuffer()))
        const { code, message } = await response.json()
        assert.ok(response.status < 500 || code === 'NO_CHECKPOINT', `status ${response.status}`)
        throw new GroveError(code, message)
      },
      async finish() {
        assert.deepEqual((await grove.check()).problems, [])
        await assertSameRoot(db, await copyOf(db))
      },
    }
  },

  /** A key with a grant can sign any statement, and a mirror then answers reads under it. */
  async 'signed checkpoint'(mutator) {
    const { db } = await sampleDatabase({ key })
    const checkpoint = await db.checkpoint()
    await put(db, 'later', 1)
    const expected = await db.at(checkpoint.tips).read(READS[2])
    const handler = api.createHandler([await copyOf(db)], { onError: (error) => console.error(error) })
    globalThis.fetch = async (url, init) => {
      const response = await handler(new Request(url, init))
      if (response.status === 500) process.exitCode = 1
      return response
    }
    let time = 0
    return {
      seeds: [{ input: encodeCheckpoint(checkpoint) }],
      mutate: asCbor(mutator),
      async run(input) {
        // Always news, so that the mirror looks at it.
        const statement = { ...decodeCheckpoint(input), entries: 1, time: ++time, signatures: [] }
        const checkpoints = [encodeCheckpoint(signCheckpoint(statement, key))]
        const body = encodeMessage('push', 'request', { entries: [], checkpoints })
        assert.equal((await fetch(`${ORIGIN}/v1/${db.id}/push`, { method: 'POST', headers: CBOR, body })).status, 200)
        const client = new LightClient(ORIGIN, { databaseId: db.id, trust: [key.publicKey] })
        assert.deepEqual(await client.read(READS[2]), expected)
      },
    }
  },

  /** What a server answers, as `sync` and a light client take it. */
  async answer(mutator) {
    const { db } = await sampleDatabase({ key })
    const calls = await recordCalls(db, api.createHandler([db]))
    const first = (verb) => calls.find((call) => call.verb === verb).answer
    const [device, expected] = [await copyOf(db, { key }), await db.read(READS[0])]
    return {
      seeds: ['hello', 'probe', 'pull', 'push', 'read'].map((verb) => ({ verb, input: first(verb) })),
      mutate: asCbor(mutator),
      async run(input, { verb }) {
        globalThis.fetch = async ({ pathname }) => {
          const asked = pathname.split('/').at(-1)
          return new Response(asked === verb ? input : first(asked))
        }
        if (verb !== 'read') return api.sync(device, ORIGIN)
        const client = new LightClient(ORIGIN, { databaseId: db.id, trust: [key.publicKey] })
        assert.deepEqual(await client.read(READS[0]), expected)
      },
      finish: () => assertSameRoot(db, device),
    }
  },
}

async function proofTarget(mutator, run) {
  const grove = await Grove.open()
  await grove.put([], 'top', api.tree())
  for (const [i, element] of ELEMENTS.entries()) {
    await grove.put(['top'], `k${i}`, element)
    if (!/tree/i.test(element.type) || element.type === 'countTree') continue
    for (const name of 'abc') await grove.put(['top', `k${i}`], name, api.itemWithSumItem(name, 3))
  }
  const seeds = []
  for (const query of [
    { path: ['top'] },
    { path: ['top'], keys: ['absent', { gt: 'k3', lte: 'k7' }], reverse: true },
    { path: ['top'], subquery: { keys: [{ gte: 'b' }] }, limit: 9 },
    { path: ['top', 'k10'], keys: ['b', 'bb'] },
    { path: ['top', 'k12'], keys: ['b', 'bb'] },
    { path: ['top', 'k13'], keys: [{ gt: 'a' }], total: true },
    { path: ['nothing', 'here'] },
  ]) {
    const { proof, rootHash } = await grove.prove(query)
    seeds.push({ input: proof, query, rootHash, rows: (await grove.query(query)).rows })
  }
  return { seeds, mutate: asProof(mutator), run }
}

async function rangeTarget(mutator, run) {
  const grove = await Grove.open()
  await grove.put([], 'target', api.item('value'))
  const keys = [{ gt: 'c', lte: 'n' }]
  const queries = [{ path: [], keys: PROVABLE_KINDS, subquery: { keys, total: true }, limit: 3 }]
  for (const kind of PROVABLE_KINDS) {
    await grove.put([], kind, api[kind]())
    for (const [i, name] of [...'abcdefghijklmnopq'].entries()) await grove.put([kind], name, api.sumItem(i - 8))
    await grove.put([kind], 'h', api.reference(['target']))
    await grove.put([kind], 'i', api.provableSumTree())
    queries.push({ path: [kind], keys, total: true })
    if (kind === 'provableSumTree') continue
    for (const reverse of [false, true]) queries.push({ path: [kind], keys, reverse, offset: 4, limit: 3 })
  }
  const seeds = []
  for (const query of queries) {
    const { proof, rootHash } = await grove.prove(query)
    seeds.push({ input: proof, query, rootHash, result: await grove.query(query) })
  }
  return { seeds, mutate: asProof(mutator), run }
}
