import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'
import { copyOf, entriesOf, keyedDatabase } from '../support/network.js'

export const STORE = 'text'
const NEVER = 2 ** 30

/** A bound document. Unless `delay` is given, only `flush` commits. */
export async function editor(t, db, { doc = new Y.Doc(), ...options } = {}) {
  const self = { db, doc, text: doc.getText(), map: doc.getMap('map'), timesStale: 0 }
  self.binding = await bindYDoc(db, STORE, doc, { delay: NEVER, onStale: () => self.timesStale++, ...options })
  t.after(() => self.binding.destroy().catch(() => {}))
  self.shown = () => self.text.toString()
  self.type = (at, text) => (self.text.insert(at, text), self.binding.flush())
  self.pull = async (...others) => {
    for (const other of others) await db.ingest(await entriesOf(other.db ?? other))
    await self.binding.flush()
  }
  return self
}

/** The text that a new document gets. */
export async function load(db) {
  const doc = new Y.Doc()
  await (await bindYDoc(db, STORE, doc)).destroy()
  return doc.getText().toString()
}

/** An editor for the owner and for two writers, each on a replica of its own. All have the text `start`. */
export async function team(t, start = 'hello') {
  const { db, ...keys } = await keyedDatabase({ ann: 'write', eve: 'write' })
  const owner = await editor(t, db)
  await owner.type(0, start)
  const join = async (key) => editor(t, await copyOf(db, { key }))
  return { owner, ann: await join(keys.ann), eve: await join(keys.eve), keys }
}

/** Commits a row as any writer can, past the binding. */
export const putRow = (db, value) => db.transaction((tx) => tx.table(STORE).insert(value))

/** The update in which a given client types into an empty document. */
export function typedBy(clientID, text) {
  const doc = Object.assign(new Y.Doc(), { clientID })
  doc.getText().insert(0, text)
  return Y.encodeStateAsUpdate(doc)
}

/** Enough entries for the cache to be written, each of one dot at the end. */
export async function typeUntilCached({ text, type }) {
  for (let i = 0; i < 200; i++) await type(text.length, '.')
  return '.'.repeat(200)
}
