import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database, Entry, Grove, generateKey, serve, sync } from 'merkle-grove'

export const create = async (options) => Database.create(await Grove.open(), ['db'], options)
export const emptyReplica = async (db, options) => Database.join(await Grove.open(), ['db'], db.id, options)
export const put = (db, key, value, options) => db.transaction((tx) => tx.doc('notes').set(key, value), options)
export const grant = (db, to, permission) => db.transaction((tx) => tx.settings.grant(to.publicKey ?? to, permission))
export const revoke = (db, key) => db.transaction((tx) => tx.settings.revoke(key.publicKey))
export const refusal = (code, message = /./) => ({ name: 'GroveError', code, message })

export async function entriesOf(db) {
  const entries = []
  for await (const entry of db.history()) entries.push(entry)
  return entries
}

export async function copyOf(db, options) {
  const copy = await emptyReplica(db, options)
  await copy.ingest(db.history())
  return copy
}

/** A database with an owner, and a new key for each of `grants`, which maps names to permissions. */
export async function keyedDatabase(grants = {}) {
  const keys = { owner: await generateKey() }
  const db = await create({ key: keys.owner })
  for (const [name, permission] of Object.entries(grants)) {
    await grant(db, name === '*' ? name : (keys[name] = await generateKey()), permission)
  }
  return { db, ...keys }
}

export async function assertSameRoot(first, ...others) {
  for (const other of others) assert.deepEqual(await other.rootHash(), await first.rootHash())
}

export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    assert.ok(tries < 6000, `never came true: ${condition}`)
    await sleep(10)
  }
}

/** Serves until the test ends, and fails it if the server had a failure of its own. */
export async function served(t, databases, options) {
  const failures = []
  const server = await serve([databases].flat(), { onError: (error) => failures.push(error), ...options })
  t.after(async () => {
    await server.close()
    assert.deepEqual(failures, [])
  })
  return server
}

/** A live sync that lasts until the test ends. `retries` has the errors that `onRetry` got. */
export function goLive(t, db, url, options) {
  const [controller, retries] = [new AbortController(), []]
  const done = sync(db, url, {
    live: true,
    signal: controller.signal,
    onRetry: (error) => retries.push(error),
    ...options,
  })
  done.catch(() => {})
  t.after(() => controller.abort())
  return { done, retries, stop: () => (controller.abort(), done) }
}

export const arrives = (db, id) => until(() => db.entry(id))

/** A gateway's own answer, for `proxy`. */
export const errorPage = (status) => ({ status, headers: { 'content-type': 'text/html' }, body: `<h1>${status}</h1>` })

/** The URL of a plain HTTP server on loopback, which lasts until the test ends. */
export async function listening(t, listener) {
  const server = createServer(listener)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.after(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** Sends a request that a proxy has recorded. */
export async function resend(url, { method, path, headers, body }) {
  const response = await fetch(url + path, { method, headers, body: method === 'POST' ? body : undefined })
  const answer = Buffer.from(await response.arrayBuffer())
  return { status: response.status, headers: endToEnd(response.headers), body: answer }
}

const endToEnd = (headers) =>
  Object.fromEntries([...headers].filter(([name]) => /^(content-type|origin|grove-|access-control-)/.test(name)))

/**
 * Stands before `target` and records `calls`. `intercept(call, forward)` gives the answer: none drops the connection, and
 * one with `cutAt` breaks off there. Both can be changed on the object that is returned.
 */
export async function proxy(t, target, intercept = (_, forward) => forward()) {
  const self = { target, intercept, calls: [], verbs: () => self.calls.map(({ verb }) => verb) }
  self.url = await listening(t, async (request, response) => {
    const { method, url: path } = request
    const body = await buffer(request).catch(() => undefined)
    if (!body) return
    const call = {
      method,
      path,
      verb: path.split('/').at(-1),
      headers: endToEnd(Object.entries(request.headers)),
      body,
    }
    self.calls.push(call)
    const forward = (changes) => resend(self.target, { ...call, ...changes }).catch(() => undefined)
    const answer = (call.answer = await self.intercept(call, forward))
    if (!answer) return response.destroy()
    response.writeHead(answer.status ?? 200, { ...answer.headers, 'content-length': answer.body.length })
    if (answer.cutAt === undefined) response.end(answer.body)
    else response.write(answer.body.subarray(0, answer.cutAt), () => response.destroy())
  })
  return self
}

let built = 0

/** A new entry without stores, which is quick to make. */
export function childOf(parents, { key, height = Math.max(...parents.map((parent) => parent.height)) + 1 } = {}) {
  return Entry.builder(parents[0].databaseId)
    .setParents(parents.map(({ id }) => id))
    .setHeight(height)
    .setMetadata(String(built++))
    .build({ key })
}

/** Adds a chain of entries on the database's first tip. */
export async function grow(db, length, key) {
  let last = await db.entry((await db.tips())[0])
  const { accepted } = await db.ingest(Array.from({ length }, () => (last = childOf([last], { key }))))
  assert.equal(accepted.length, length)
}
