import { LightClient, loadCheckpoint, witness } from 'merkle-grove'
import { checkpointBy, raw } from '../server/plain-client.js'
import { emptyReplica, entriesOf, keyedDatabase, until } from '../../support/network.js'

export const READ = { kind: 'values', store: 'notes', keys: ['k'] }

export const witnessedDatabase = () =>
  keyedDatabase({ '*': 'read', first: 'read', second: 'read', reader: 'read', writer: 'write' })

/** A witness that runs until `stop`, or the end of the test. `replica` is that of an earlier run. */
export async function startWitness(t, db, key, url, { replica, ...options } = {}) {
  replica ??= await emptyReplica(db, { key })
  const [controller, alarms, signed] = [new AbortController(), [], []]
  const done = witness(replica, url, {
    signal: controller.signal,
    onAlarm: (alarm) => alarms.push(alarm),
    onSigned: (checkpoint) => signed.push(checkpoint),
    ...options,
  })
  const stop = () => (controller.abort(), done)
  t.after(stop)
  async function hasSigned(source) {
    const root = `${await source.rootHash()}`
    await until(() => signed.some(({ rootHash }) => `${rootHash}` === root))
  }
  return { replica, alarms, signed, stop, hasSigned }
}

export const clientOf = (url, db, keys, threshold = keys.length) =>
  new LightClient(url, { databaseId: db.id, trust: keys.map(({ publicKey }) => publicKey), threshold })

export const valueFor = async (client) => (await client.read(READ)).rows[0]?.value

/** The bytes of a checkpoint of the present state, with `lies` in place of parts of it. */
export async function signedBy(key, db, lies) {
  const [rootHash, tips] = [await db.rootHash(), await db.tips()]
  const state = { rootHash, tips, entries: (await entriesOf(db)).length, time: Date.now(), ...lies }
  return checkpointBy(key, [
    raw(db.id),
    state.rootHash,
    state.entries,
    state.tips.map(raw),
    state.time < 2 ** 32 ? state.time : BigInt(state.time),
  ])
}

export const checkpointOf = async (...args) => loadCheckpoint((await signedBy(...args)).toString('hex'))
