import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import type { Database } from '../../database/database.js'
import { GroveError, messageOf } from '../../errors.js'
import { type Handler, type HandlerOptions, createHandler } from './handler.js'

export interface ServeOptions extends HandlerOptions {
  /** The default, 0, takes a free one. */
  port?: number
  /** The default is 127.0.0.1, which only this machine can reach. */
  host?: string
}

export interface Server {
  url: string
  /** Ends all connections. The databases stay open. */
  close(): Promise<void>
}

/** Node's 5 seconds can pass while a client stores a chunk, and its next request then meets a closed connection. */
const KEEP_ALIVE_MS = 120_000

/** An HTTP server for sync and for light clients. */
export async function serve(databases: readonly Database[], options: ServeOptions = {}): Promise<Server> {
  return listen(createHandler(databases, options), options)
}

export async function listen(handler: Handler, { port = 0, host = '127.0.0.1' }: ServeOptions): Promise<Server> {
  // Node takes an empty host for every interface.
  if (!Number.isInteger(port) || port < 0 || port > 65_535 || typeof host !== 'string' || host === '') {
    throw new GroveError('INVALID_ARGUMENT', 'a server needs a port from 0 to 65535, and a host that is not empty')
  }
  const listener = getRequestListener(handler, { overrideGlobalObjects: false })
  const server = createServer((request, response) => void listener(request, response))
  server.keepAliveTimeout = KEEP_ALIVE_MS
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    throw new GroveError('NETWORK_FAILED', `could not listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause })
  })
  const { address, port: bound } = server.address() as AddressInfo
  const reachable = address === '0.0.0.0' ? '127.0.0.1' : address === '::' ? '::1' : address
  let closing: Promise<void> | undefined
  return {
    url: `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${bound}`,
    close: () =>
      (closing ??= new Promise((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      })),
  }
}
