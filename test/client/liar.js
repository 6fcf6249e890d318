import { generateKey } from 'merkle-grove'
import { copyOf, keyedDatabase, proxy, put, served } from '../support/network.js'
import { decode, encode } from '../sync/server/plain-client.js'

export const READ = { kind: 'values', store: 'notes' }
export const TRUTH = { a: 'pay 100', b: 'owed', c: 'done' }
export const CODE_OF_LIE = {
  'changes a value': 'HASH_MISMATCH',
  'leaves out a row': 'INCOMPLETE_PROOF',
  'serves an older state': 'ROLLBACK',
  'serves a fork': 'FORK',
  'signs with another key': 'UNTRUSTED_KEY',
}

/** A server that is honest until `tell(lie)`, and again after `tell()`. `options` are for a light client of it. */
export async function liar(t, grants) {
  const { db, owner, reader } = await keyedDatabase(grants)
  await put(db, 'a', TRUTH.a)
  const [older, fork] = [await copyOf(db, { key: owner }), await copyOf(db, { key: owner })]
  for (const key of 'bc') await put(db, key, TRUTH[key])
  for (const key of 'xyz') await put(fork, key, 'forked')
  const impostor = await copyOf(db, { key: await generateKey() })

  const wire = await proxy(t)
  const urlOf = async (replica) => (await served(t, replica, { origins: [wire.url] })).url
  const honest = await urlOf(db)
  const targets = {
    'serves an older state': await urlOf(older),
    'serves a fork': await urlOf(fork),
    'signs with another key': await urlOf(impostor),
  }
  const { proof: partial } = await db.prove({ ...READ, keys: ['a', 'c'] })
  const forgeries = {
    'changes a value': (proof) => Buffer.from(proof.toString('latin1').replace('pay 100', 'pay 900'), 'latin1'),
    'leaves out a row': () => partial,
  }

  function tell(lie) {
    wire.target = targets[lie] ?? honest
    wire.intercept = async ({ method, verb }, forward) => {
      const answer = await forward()
      if (method !== 'POST' || verb !== 'read' || !forgeries[lie]) return answer
      const message = decode(answer.body)
      return { ...answer, body: encode({ ...message, proof: forgeries[lie](message.proof) }) }
    }
  }
  tell()
  return { url: wire.url, tell, key: reader, options: { databaseId: db.id, trust: [owner.publicKey] } }
}
