import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import express from 'express'
import { Database, Grove, GroveError, createNodeHandler, generateKey, loadKey } from 'merkle-grove'

// This file runs as dist/server/server.js.
const page = fileURLToPath(new URL('../client', import.meta.url))
const data = process.env.DATA ?? fileURLToPath(new URL('../../data', import.meta.url))

// The server's key is the database's admin. It grants the devices, and signs the roots that they check.
const keyFile = join(data, 'server.key')
mkdirSync(data, { recursive: true })
if (!existsSync(keyFile)) writeFileSync(keyFile, (await generateKey()).save(), { mode: 0o600, flush: true })
const key = await loadKey(readFileSync(keyFile, 'utf8'))
const db = await Database.openOrCreate(await Grove.open(join(data, 'grove')), ['tasks'], { key })

const app = express()
app.use('/grove', createNodeHandler([db]))
app.use(express.static(page))

// THIS LETS ANYONE IN, even a device that was revoked, and so the server listens only on this machine.
// A real app signs the user in first, notes whose key this is, and calls `tx.settings.revoke` when they leave.
app.post('/join', express.json(), async (request, response) => {
  const { publicKey } = (request.body ?? {}) as { publicKey?: unknown }
  // A grant to '*' would be one to every key.
  if (typeof publicKey !== 'string' || publicKey === '*') return response.sendStatus(400)
  try {
    const isKnown = (await db.grants()).some((grant) => grant.publicKey === publicKey)
    if (!isKnown) await db.transaction((tx) => tx.settings.grant(publicKey, 'write'))
    return response.json({ databaseId: db.id })
  } catch (error) {
    if (error instanceof GroveError && error.code === 'INVALID_KEY') return response.sendStatus(400)
    throw error
  }
})

const server = app.listen(Number(process.env.PORT ?? 4173), '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`The task list is at http://127.0.0.1:${(server.address() as AddressInfo).port}`)
})
