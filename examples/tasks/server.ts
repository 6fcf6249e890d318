import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import express from 'express'
import { Database, Grove, GroveError, createNodeHandler, generateKey, loadKey } from 'merkle-grove'

// This file runs as dist/server/server.js.
const page = fileURLToPath(new URL('../client', import.meta.url))
const data = process.env.DATA ?? fileURLToPath(new URL('../../data', import.meta.url))

// Each list lets the server's key read its entries, and opens no value to it. The key signs the roots that devices check.
const keyFile = join(data, 'server.key')
mkdirSync(data, { recursive: true })
if (!existsSync(keyFile)) writeFileSync(keyFile, (await generateKey()).save(), { mode: 0o600, flush: true })
const key = await loadKey(readFileSync(keyFile, 'utf8'))
const grove = await Grove.open(join(data, 'grove'))

const findList = (id: string) =>
  Database.open(grove, [id], { key }).catch((error: unknown) => {
    if (error instanceof GroveError && error.code === 'DATABASE_NOT_FOUND') return undefined
    throw error
  })

const app = express()
app.use('/grove', createNodeHandler(findList))
app.use(express.static(page))

// THIS STORES A LIST FOR ANYONE, and so the server listens only on this machine. A real app signs the user in first.
app.put('/lists/:id', async ({ params: { id } }, response) => {
  if (!/^[\da-f]{64}$/.test(id)) return response.sendStatus(400)
  await Database.join(grove, [id], id, { key })
  return response.json({ publicKey: key.publicKey })
})

const server = app.listen(Number(process.env.PORT ?? 4173), '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`The task list is at http://127.0.0.1:${(server.address() as AddressInfo).port}`)
})
