// Replays a concurrent editing trace, in the format of https://github.com/josephg/editing-traces. Each author has a
// replica, which receives just the ancestors of a transaction before making it.
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { Database, Grove, generateKey } from 'merkle-grove'
import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'

export const TRACE_STORE = 'text'
const NEVER = 2 ** 30

export function readTrace(path) {
  const bytes = readFileSync(path)
  return JSON.parse(path.endsWith('.gz') ? gunzipSync(bytes) : bytes)
}

/** An author has `text`; `publish()` gives what it has made since the last call, and `receive` takes that of others. */
async function replay({ txns }, authors, { gathers }) {
  const isSeenByOthers = new Set(
    txns.flatMap(({ agent, parents }) => parents.filter((parent) => txns[parent].agent !== agent)),
  )
  // A trace counts code points, and Yjs counts UTF-16 units.
  const hasPairs = txns.some(({ patches }) => patches.some(([, , inserted]) => /[\ud800-\udbff]/.test(inserted)))
  const unitsBefore = (text, at) => (hasPairs ? [...text.toString()].slice(0, at).join('').length : at)

  /** For each author: what it has published, how much it has received of each other's, and its last transaction. */
  const states = authors.map(() => ({ published: [], received: authors.map(() => 0), last: -1 }))
  async function publish(agent) {
    const { published, last } = states[agent]
    for (const message of await authors[agent].publish()) published.push({ last, message })
  }
  async function bringUpTo(agent, clock) {
    const { received } = states[agent]
    const due = states.flatMap(({ published }, other) => {
      const from = received[other]
      while (other !== agent && published[received[other]]?.last <= clock[other]) received[other]++
      return published.slice(from, received[other])
    })
    if (due.length === 0) return
    await publish(agent)
    await authors[agent].receive(due.sort((a, b) => a.last - b.last).map(({ message }) => message))
  }

  /** For each transaction: the last one of each author among it and its ancestors. */
  const clocks = []
  for (const [i, { agent, parents, patches }] of txns.entries()) {
    const lastOf = (other) => Math.max(-1, ...parents.map((parent) => clocks[parent][other]))
    if (lastOf(agent) !== states[agent].last) throw new Error(`transaction ${i} does not follow its author's last`)
    clocks.push(authors.map((_, other) => (other === agent ? i : lastOf(other))))
    await bringUpTo(agent, clocks[i])
    const { text } = authors[agent]
    text.doc.transact(() => {
      for (const [at, deleted, inserted] of patches) {
        const start = unitsBefore(text, at)
        text.delete(start, unitsBefore(text, at + deleted) - start)
        text.insert(start, inserted)
      }
    })
    states[agent].last = i
    if (!gathers || isSeenByOthers.has(i)) await publish(agent)
  }
  const everything = authors.map(() => Infinity)
  for (const agent of authors.keys()) await publish(agent)
  for (const agent of authors.keys()) await bringUpTo(agent, everything)
  return authors
}

const newDoc = (clientID) => Object.assign(new Y.Doc(), { clientID })

/** Plain documents that exchange an update for each transaction. Each author has its `text` and its `sentBytes`. */
export function replayInYjs(trace) {
  const authors = Array.from({ length: trace.numAgents }, (_, agent) => {
    const [doc, made] = [newDoc(agent), []]
    const author = {
      text: doc.getText(),
      sentBytes: 0,
      publish: () => made.splice(0),
      receive: (updates) => updates.forEach((update) => Y.applyUpdate(doc, update, 'remote')),
    }
    doc.on('update', (update, origin) => {
      if (origin === 'remote') return
      made.push(update)
      author.sentBytes += update.length
    })
    return author
  })
  return replay(trace, authors, { gathers: false })
}

/**
 * Bound documents that exchange signed entries. Each author has its `text`, `db` and `grove`. With `gathers`, an author
 * commits only where the trace has it send or receive; without, after each transaction.
 */
export async function replayInGroves(trace, { gathers = true, openGrove = () => Grove.open() } = {}) {
  const keys = await Promise.all(Array.from({ length: trace.numAgents }, () => generateKey()))
  const origin = await Database.create(await Grove.open(), ['db'], { key: await generateKey() })
  for (const { publicKey } of keys) await origin.transaction((tx) => tx.settings.grant(publicKey, 'write'))
  const authors = []
  for (const [agent, key] of keys.entries()) {
    const [grove, doc, made] = [await openGrove(agent), newDoc(agent), []]
    const db = await Database.join(grove, ['db'], origin.id, { key })
    await db.ingest(origin.history())
    db.subscribe(({ source, entries }) => source === 'local' && made.push(...entries))
    const binding = await bindYDoc(db, TRACE_STORE, doc, { delay: NEVER })
    const publish = () => binding.flush().then(() => made.splice(0))
    const receive = (entries) => db.ingest(entries).then(() => binding.flush())
    authors.push({ text: doc.getText(), db, grove, binding, publish, receive })
  }
  await replay(trace, authors, { gathers })
  for (const { binding } of authors) await binding.destroy()
  return authors
}
