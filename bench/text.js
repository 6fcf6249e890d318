import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import { Database, Grove } from 'merkle-grove'
import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'
import { TRACE_STORE, readTrace, replayInGroves, replayInYjs } from '../test/support/trace.js'
import { inTempDir, medians, printTable, sizeOnDisk, timed, whole } from './measure.js'

const FIGURES = {
  replay: 'replay, ms',
  messages: 'updates or entries',
  sent: 'their size, KB',
  stored: 'stored, KB',
  firstLoad: 'load without the cache, ms',
  load: 'load with it, or of the saved state, ms',
}

const open = (directory) => Grove.open(directory, { durability: 'process' })

async function inYjs(trace) {
  const [replay, authors] = await timed(() => replayInYjs(trace))
  const [state, doc] = [Y.encodeStateAsUpdate(authors[0].text.doc), new Y.Doc()]
  const [load] = await timed(() => Y.applyUpdate(doc, state))
  assert.equal(doc.getText().toString(), trace.endContent)
  const sent = authors.reduce((sum, { sentBytes }) => sum + sentBytes, 0) / 1000
  const messages = trace.txns.filter(({ patches }) => patches.length > 0).length
  return { replay, messages, sent, stored: state.length / 1000, load }
}

/** In a grove that has just been opened. The first load of a replica writes the cache. */
async function timeToLoad(directory, expected) {
  const [grove, doc] = [await open(directory), new Y.Doc()]
  const db = await Database.open(grove, ['db'])
  const [time, binding] = await timed(() => bindYDoc(db, TRACE_STORE, doc))
  assert.equal(doc.getText().toString(), expected)
  await binding.destroy()
  await grove.close()
  return time
}

async function inGroves(trace, gathers, directory) {
  const openGrove = (name) => open(join(directory, `${name}`))
  const [replay, authors] = await timed(() => replayInGroves(trace, { gathers, openGrove }))
  const [{ db }] = authors
  for (const author of authors) {
    assert.equal(author.text.toString(), trace.endContent)
    assert.deepEqual(await author.db.rootHash(), await db.rootHash())
  }
  let [messages, sent] = [0, 0]
  for await (const entry of db.history(TRACE_STORE)) [messages, sent] = [messages + 1, sent + entry.bytes.length]
  const clone = await openGrove('clone')
  await (await Database.join(clone, ['db'], db.id)).ingest(db.history())
  for (const { grove } of [...authors, { grove: clone }]) await grove.close()
  const load = () => timeToLoad(join(directory, 'clone'), trace.endContent)
  const stored = sizeOnDisk(join(directory, '0')) / 1000
  return { replay, messages, sent: sent / 1000, stored, firstLoad: await load(), load: await load() }
}

/** The start of a trace. It does not say what text that comes to, so plain Yjs does. */
async function firstOf(trace, count) {
  if (count >= trace.txns.length) return trace
  const start = { ...trace, txns: trace.txns.slice(0, count) }
  const [{ text }] = await replayInYjs(start)
  return { ...start, endContent: text.toString() }
}

export async function text({ longRounds, tracePath, edits }) {
  if (!existsSync(tracePath)) return console.log(`\nText is left out: there is no ${tracePath}. --trace names another.`)
  const full = readTrace(tracePath)
  const trace = await firstOf(full, edits)
  const systems = {
    'plain Yjs': () => inYjs(trace),
    gathered: () => inTempDir((directory) => inGroves(trace, true, directory)),
    'an entry each': () => inTempDir((directory) => inGroves(trace, false, directory)),
  }
  const columns = []
  for (const [name, run] of Object.entries(systems)) {
    console.error(`the trace, ${name}`)
    const results = []
    while (results.length < longRounds) results.push(await run())
    columns.push(medians(results))
  }
  printTable(
    `Text: ${basename(tracePath)}, ${trace.numAgents} authors, ${trace.txns.length} of its ${full.txns.length} transactions`,
    [
      ['', ...Object.keys(systems)],
      ...Object.entries(FIGURES).map(([name, title]) => [title, ...columns.map((column) => whole(column[name]))]),
    ],
  )
}
