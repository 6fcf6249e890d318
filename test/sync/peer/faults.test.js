import assert from 'node:assert/strict'
import { getEventListeners } from 'node:events'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { GroveError, sync } from 'merkle-grove'
import { longRun, scaled } from '../../support/effort.js'
import { assertSameRoot, copyOf, create, emptyReplica, keyedDatabase, listening } from '../../support/network.js'
import { proxy, put, refusal, served } from '../../support/network.js'
import { encode } from '../server/plain-client.js'

const half = (bytes) => bytes.subarray(0, bytes.length >> 1)
const changeAnswer = (change) => async (_, forward) => change(await forward())
const FAULTS = {
  'is dropped': () => undefined,
  'loses its answer': changeAnswer(() => undefined),
  'is repeated': async (_, forward) => (await forward()) && forward(),
  'is cut short': ({ body }, forward) => forward({ body: half(body) }),
  'has its answer broken off': changeAnswer((answer) => ({ ...answer, cutAt: answer.body.length >> 1 })),
  'has its answer cut short': changeAnswer((answer) => ({ ...answer, body: half(answer.body) })),
  'gets the answer before it': (_, forward, calls) => calls.at(-2)?.answer ?? forward(),
}

for (const [name, fault] of Object.entries(FAULTS)) {
  test(`when any message ${name}, the sync ends and the next one converges`, async (t) => {
    for (const isKeyed of scaled([true], [true, false])) {
      for (let at = 1, isReached = true; isReached; at++) {
        const { db, writer } = isKeyed ? await keyedDatabase({ writer: 'write' }) : { db: await create() }
        const device = await copyOf(db, { key: writer })
        await put(db, 'theirs', 1)
        await put(device, 'ours', 2)
        const wire = await proxy(t, (await served(t, db, { allowKeylessWrites: true })).url, (call, forward) =>
          wire.calls.length === at ? fault(call, forward, wire.calls) : forward(),
        )
        await sync(device, wire.url).catch((error) => assert.ok(error instanceof GroveError, error))
        isReached = wire.calls.length >= at
        assert.ok(isReached || at > 3)
        await sync(device, wire.target)
        await assertSameRoot(db, device)
        assert.deepEqual([await db.doc('notes').get('ours'), await device.doc('notes').get('theirs')], [2, 1])
      }
    }
  })
}

/** A root and 6 entries, of which a chunk holds two. */
async function bulky() {
  const db = await create()
  for (const key of 'abcdef') await put(db, key, new Uint8Array(900_000))
  return db
}

// Pushes start smaller than pulls: the root goes alone, and so does the entry after it.
for (const [verb, counted, expected] of [
  ['pull', 'received', [3, 5]],
  ['push', 'sent', [1, 2]],
]) {
  test(`a broken ${verb} reports its progress, and resumes where it stopped`, async (t) => {
    const full = await bulky()
    const empty = await emptyReplica(full)
    const [client, server] = verb === 'pull' ? [empty, full] : [full, empty]
    const wire = await proxy(t, (await served(t, server, { allowKeylessWrites: true })).url, (_, forward) =>
      wire.verbs().filter((each) => each === verb).length === 3 ? undefined : forward(),
    )
    const progress = []
    await assert.rejects(sync(client, wire.url, { onProgress: (totals) => progress.push(totals[counted]) }), {
      ...refusal('NETWORK_FAILED'),
      retryable: true,
    })
    assert.deepEqual(progress, expected)
    assert.deepEqual(await sync(client, wire.target), { sent: 0, received: 0, [counted]: 7 - expected[1] })
    await assertSameRoot(full, empty)
  })
}

test('a peer that is silent, before its answer or within it, times out', async (t) => {
  for (const listener of [() => {}, (_, response) => response.write('a')]) {
    await assert.rejects(sync(await create(), await listening(t, listener), { timeout: 50 }), refusal('TIMEOUT'))
  }
})

test('an answer that keeps coming may take longer than the timeout', longRun, async (t) => {
  const url = await listening(t, async (_, response) => {
    for (const byte of encode({ entries: [], more: false, total: 0, checkpoints: [] })) {
      response.write(Buffer.of(byte))
      await sleep(40)
    }
    response.end()
  })
  assert.deepEqual(await sync(await emptyReplica(await create()), url, { timeout: 1000 }), { sent: 0, received: 0 })
})

test('an abort ends a sync before, within and between requests, and keeps what has arrived', async (t) => {
  const db = await bulky()
  const device = await emptyReplica(db)
  const wire = await proxy(t, (await served(t, db)).url)
  await assert.rejects(sync(device, wire.url, { signal: AbortSignal.abort() }), refusal('ABORTED'))
  assert.deepEqual(wire.calls, [])

  const [within, between] = [new AbortController(), new AbortController()]
  await assert.rejects(sync(device, await listening(t, () => within.abort()), within), refusal('ABORTED'))
  const options = { signal: between.signal, onProgress: () => between.abort() }
  await assert.rejects(sync(device, wire.url, options), refusal('ABORTED'))
  const { signal } = new AbortController()
  assert.equal((await sync(device, wire.url, { signal })).received, 4)
  assert.deepEqual(getEventListeners(signal, 'abort'), [])
})

test('a server that always has more, and sends nothing new, is given up', async (t) => {
  const db = await create()
  const body = encode({ entries: [(await db.entry(db.id)).bytes], more: true, total: 9, checkpoints: [] })
  const url = await listening(t, (_, response) => response.end(body))
  await assert.rejects(sync(await emptyReplica(db), url), refusal('SERVER_FAILED', /add nothing/))
})

test("a server's refusal cannot choose any code, write to a terminal, or redirect", async (t) => {
  const db = await create()
  const elsewhere = await proxy(t, (await served(t, db)).url)
  for (const [status, body, expected] of [
    [400, { code: 'CORRUPT', message: '\x1b[2J' }, refusal('SERVER_FAILED', /"\\u001b\[2J"/)],
    [400, { code: 'toString' }, refusal('SERVER_FAILED')],
    [404, '<html>', refusal('UNSUPPORTED_PROTOCOL')],
    [413, null, refusal('LIMIT_EXCEEDED')],
    [307, null, refusal('NETWORK_FAILED')],
  ]) {
    const url = await listening(t, (request, response) =>
      response.writeHead(status, { location: elsewhere.url + request.url }).end(JSON.stringify(body)),
    )
    await assert.rejects(sync(db, url), expected)
  }
  assert.deepEqual(elsewhere.calls, [])
})

test('wrong arguments are refused before any request', async (t) => {
  const db = await create()
  const wire = await proxy(t, (await served(t, db)).url)
  const { url } = wire
  for (const given of [
    [{}, url],
    [db, 'no url'],
    [db, url.replace('http', 'ftp')],
    [db, url.replace('//', '//me:secret@')],
    ...[null, { timeout: 0 }, { signal: {} }, { onProgress: 1 }, { onRetry: 1 }].map((options) => [db, url, options]),
  ]) {
    await assert.rejects(sync(...given), refusal('INVALID_ARGUMENT'))
  }
  assert.deepEqual(wire.calls, [])
})
