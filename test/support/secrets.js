// What the tests of encryption and erasure share.
import { randomBytes } from 'node:crypto'
import { readFileSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { bytesOf } from '../../dist/proofs/bytes.js'
import { StoreKey } from '../../dist/src/encryption/store-key.js'
import { hex } from './bytes.js'
import { Raw, encode } from './cbor.js'
import { copyOf, historyOf, newDatabase } from './databases.js'
import { keyNumber, writeEntry } from './entries.js'

export const STORE = 'notes'
export const VALUES = { kind: 'values', store: STORE }
export const [owner, ann, bo, cy, eve, relay] = await Promise.all([0, 1, 2, 3, 4, 5].map(keyNumber))

export const write = (db, key, value, options) =>
  db.transaction((tx) => tx.table(STORE, { encrypted: true }).set(key, value), options)
export const share = (db, key) => db.transaction((tx) => tx.settings.share(STORE, key.publicKey))
export const unshare = (db, key) => db.transaction((tx) => tx.settings.unshare(STORE, key.publicKey))
export const revoke = (db, key) => db.transaction((tx) => tx.settings.revoke(key.publicKey))
export const valuesIn = ({ rows }) => Object.fromEntries(rows.map(({ key, value }) => [key, value]))

/** The owner's replica, with the row `first`. Ann is an admin, Bo, Cy and Eve may write, and the relay may read. */
export async function team(members = [], options = {}) {
  const { db } = await newDatabase({ key: owner })
  await db.transaction(async (tx) => {
    await tx.table(STORE, { encrypted: true, ...options }).set('first', 1)
    await tx.settings.grant(ann.publicKey, 'admin')
    for (const { publicKey } of [bo, cy, eve]) await tx.settings.grant(publicKey, 'write')
    await tx.settings.grant(relay.publicKey, 'read')
    for (const { publicKey } of members) await tx.settings.share(STORE, publicKey)
  })
  return db
}

export const as = (key, db, location) => copyOf(db, { key }, location)

/** Commits changes as they are given, past all that a transaction would refuse. */
export async function byHand(db, key, changes, store = STORE) {
  const [parents, height] = [await db.tips(), (await historyOf(db)).at(-1).height + 1]
  const stores = [{ name: store, parents: await db.tips(store), changes }]
  const { accepted, rejected } = await db.ingest([writeEntry({ root: db.id, parents, height, stores }, key)])
  return accepted[0] ?? rejected[0].code
}

export const ciphertext = (bytes) => new Raw(`d96d63${hex(encode(bytes))}`)
export const commitment = (subject, hash) => new Raw(`d96d65${hex(encode([subject, hash]))}`)
export const newKey = (db) => StoreKey.generate({ databaseId: db.id, store: STORE }, 0)
export const wrap = (id, { publicKey }, wrapped) => ['wrap', bytesOf(id), publicKey, wrapped]

export const changesIn = async (db) => (await historyOf(db, STORE)).flatMap((entry) => entry.changes(STORE))

/** The rows that a key can open with all the entries in hand, void ones too, if it keeps to no rule. */
export async function openableBy(key, db) {
  const [changes, place] = [await changesIn(db), { databaseId: db.id, store: STORE }]
  const keys = changes
    .filter(({ type, publicKey }) => type === 'wrap' && publicKey === key.publicKey)
    .flatMap(({ keyId, wrapped }) => StoreKey.unwrap(place, String.fromCharCode(...keyId), wrapped, key) ?? [])
  const opens = ({ type, path, value }) => type === 'set' && keys.some((each) => each.open(path[0], value))
  return changes.flatMap((change) => (opens(change) ? change.path[0] : [])).sort()
}

/** A text that repeats nothing, so that compression leaves most of it as it is. */
export const marker = () => randomBytes(48).toString('base64')

/** Whether the bytes have any part of a marker. */
export const shows = (bytes, text) => text.match(/.{8}/g).some((part) => Buffer.from(bytes).includes(part))

export const filesShowing = (directory, text) =>
  readdirSync(directory, { recursive: true }).filter((name) => {
    const path = join(directory, name)
    return statSync(path).isFile() && shows(readFileSync(path), text)
  })

/** It has every row, uncompressed. */
export const backupOf = (grove) => buffer(grove.backup())
