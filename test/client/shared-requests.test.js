import assert from 'node:assert/strict'
import { setMaxListeners } from 'node:events'
import { test } from 'node:test'
import fc from 'fast-check'
import { createHandler } from 'merkle-grove'
import { LightClient, verifyRead } from 'merkle-grove/client'
import { scaled } from '../support/effort.js'
import { keyedDatabase, put } from '../support/network.js'
import { decode, encode } from '../sync/server/plain-client.js'

const of = (key) => ({ kind: 'values', store: 's', keys: [key] })

/** `alter` sees each answer, and may change it. */
async function setUp(alter = () => {}) {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  await db.transaction((tx) =>
    Promise.all(['a', 'b', 'c'].map((key) => tx.table('s', { indexes: ['n'] }).set(key, { n: key }))),
  )
  const [handler, requests] = [createHandler([db]), []]
  async function fetch(url, init) {
    requests.push(decode(init.body))
    const response = await handler(new Request(url, init))
    if (!response.ok) return response
    const answer = decode(new Uint8Array(await response.arrayBuffer()))
    await alter(answer, db)
    return new Response(encode(answer))
  }
  const open = (options) => new LightClient('http://127.0.0.1', { databaseId: db.id, fetch, ...options })
  return { db, owner, requests, open, client: open({ trust: [owner.publicKey] }) }
}

const outcomeOf = (reading) => reading.catch((error) => error.code)

test('reads that wait share one request, and each gets a proof and a checkpoint of its own', async () => {
  const { db, client, open, requests } = await setUp()
  for (const each of [client, open({ rootHash: await db.rootHash() })]) {
    const answers = await Promise.all(['a', 'b', 'c'].map((key) => each.prove(of(key))))
    assert.equal(requests.splice(0).length, 2)
    for (const [i, { proof, rootHash, rows }] of answers.entries())
      assert.deepEqual(verifyRead(proof, of('abc'[i]), rootHash).rows, rows)
    assert.equal(new Set(answers.map(({ rootHash }) => rootHash)).size, 3)
  }
})

test('reads at once end as they would one by one, whatever fails and however many proofs the server sends', async () => {
  const read = fc.constantFrom(
    of('a'),
    of('absent'),
    { kind: 'values', store: 's', limit: 1 },
    { kind: 'values', store: 's', keys: Array(100).fill('x'.repeat(50)) },
    { kind: 'index', store: 's', index: 'absent' },
    { kind: 'revisions', store: 's', key: 'a' },
    { kind: 'total', store: 's', index: 'n' },
    { kind: 'tips' },
  )
  const property = fc.asyncProperty(fc.array(read, { maxLength: 70, size: 'max' }), fc.nat(70), async (reads, most) => {
    const { client } = await setUp((answer) => void (most === 0 ? delete answer.further : answer.further?.splice(most)))
    const alone = []
    for (const each of reads) alone.push(await outcomeOf(client.read(each)))
    assert.deepEqual(await Promise.all(reads.map((each) => outcomeOf(client.read(each)))), alone)
  })
  await fc.assert(property, { seed: 16, numRuns: scaled(1, 12) })
})

test('reads that share a request share its timeout', async () => {
  const { db } = await setUp()
  let requests = 0
  const silent = () => (requests++, new Promise(() => {}))
  const client = new LightClient('http://127.0.0.1', {
    databaseId: db.id,
    rootHash: await db.rootHash(),
    fetch: silent,
    timeout: 10,
  })
  const outcomes = await Promise.all(Array.from({ length: 100 }, () => outcomeOf(client.read(of('a')))))
  assert.deepEqual([new Set(outcomes), requests], [new Set(['TIMEOUT']), 2])
})

test("one read's proof does not pass for another's, and spoils no third", async () => {
  const { client } = await setUp((answer) => void answer.further?.splice(0, 1, answer.proof))
  const [, a, c, b] = await Promise.all(['a', 'a', 'c', 'b'].map((key) => outcomeOf(client.read(of(key)))))
  assert.deepEqual([a.rows[0].key, c, b.rows[0].key], ['a', 'INCOMPLETE_PROOF', 'b'])
})

test('an aborted read takes no other with it, and no answer goes back behind one that came between', async () => {
  let writes = 0
  const { db, client } = await setUp((_, written) => put(written, 'k', ++writes))
  const stop = new AbortController()
  const reads = [client.read(of('a')), client.read(of('a'), { signal: stop.signal }), client.read(of('b'))]
  stop.abort()
  const [, aborted, other] = await Promise.all(reads.map(outcomeOf))
  assert.deepEqual([aborted, other.rows[0].key], ['ABORTED', 'b'])

  const root = await db.rootHash()
  const inOrder = await Promise.all([
    client.prove(of('a')),
    client.prove(of('a')),
    client.proveConsistency(root),
    client.prove(of('b')),
  ])
  const seen = inOrder.slice(1).map(({ checkpoint }) => checkpoint.entries)
  assert.ok(seen[0] < seen[1] && seen[1] <= seen[2], seen.join())
})

test('a proof that has grown older than maxAge while its read waited is not taken', async () => {
  let ahead = 0
  const { db, open, owner, requests } = await setUp(() => void (ahead = requests.length > 1 ? 120_000 : 0))
  const client = open({ trust: [owner.publicKey], maxAge: 60_000, clock: () => Date.now() + ahead })
  const root = await db.rootHash()
  const reads = [client.read(of('a')), client.proveConsistency(root), client.read(of('b'))]
  const [a, ...late] = await Promise.all(reads.map(outcomeOf))
  assert.deepEqual([a.rows[0].key, ...late], ['a', 'STALE_CHECKPOINT', 'STALE_CHECKPOINT'])
})

test('reads that were aborted together are not each looked at again for every other', async () => {
  const { client } = await setUp()
  const [stop, count] = [new AbortController(), 200]
  setMaxListeners(count, stop.signal)
  const reads = Array.from({ length: count }, () => outcomeOf(client.read(of('a'), { signal: stop.signal })))
  stop.abort()
  let looks = 0
  Object.defineProperty(stop.signal, 'aborted', { get: () => ++looks > 0 })
  assert.equal((await client.read(of('b'))).rows[0].key, 'b')
  assert.deepEqual(new Set(await Promise.all(reads)), new Set(['ABORTED']))
  assert.ok(looks < 10 * count, `${looks} looks`)
})
