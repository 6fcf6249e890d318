import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { GroveError, messageOf } from '../../errors.js'
import type { Handler } from './handler.js'
import type { ServeOptions, Server } from './serve.js'

/** What the rest uses of this file, which is loaded only for a server. */
export interface HttpServer {
  listen: typeof listen
}

/** Node's 5 seconds can pass while a client stores a chunk, and its next request then meets a closed connection. */
const KEEP_ALIVE_MS = 120_000

export async function listen(
  handler: Handler,
  { port = 0, host = '127.0.0.1' }: ServeOptions,
): Promise<Server & AsyncDisposable> {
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
  const close = (): Promise<void> =>
    (closing ??= new Promise((resolve) => {
      server.close(() => resolve())
      server.closeAllConnections()
    }))
  return {
    url: `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${bound}`,
    close,
    [Symbol.asyncDispose]: close,
  }
}
