import { once } from 'node:events'
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { isBytes } from '../../../proofs/bytes.js'
import { heldToLength } from '../../client/body.js'
import { CONTENT_TYPE } from '../../client/protocol.js'
import { GroveError, messageOf } from '../../errors.js'
import type { Handler } from './handler.js'
import type { ServeOptions, Server } from './serve.js'

/** What the rest uses of this file, which is loaded only for a server. */
export interface HttpServer {
  listen: typeof listen
  listenerOf: typeof listenerOf
}

/** Node's 5 seconds can pass while a client stores a chunk, and its next request then meets a closed connection. */
const KEEP_ALIVE_MS = 120_000
/** Node's 5 minutes are too few for a large entry on a slow link. */
const REQUEST_TIMEOUT_MS = 30 * 60_000

/** Frameworks leave a body that they have read in one of these fields. Hono looks in `rawBody`. */
type FrameworkRequest = IncomingMessage & { body?: unknown; rawBody?: unknown }

function adapt(handler: Handler): ReturnType<typeof getRequestListener> {
  const marking: Handler = (request) => {
    const { headers } = request
    // A lenient parser takes both, and then goes by the chunks.
    if (headers.has('content-length') && !headers.has('transfer-encoding')) heldToLength.add(request)
    return handler(request)
  }
  return getRequestListener(marking, { overrideGlobalObjects: false })
}

/** The handler for the request and response of `node:http`. Those are plain objects to the types that run anywhere. */
export function listenerOf(handler: Handler): (request: object, response: object) => Promise<void> {
  const listener = adapt(handler)
  return async (request, response) => {
    recoverBody(request as FrameworkRequest)
    await listener(request as IncomingMessage, response as ServerResponse)
  }
}

function recoverBody(request: FrameworkRequest): void {
  // A request of any other type is refused without a look at its body.
  if (!request.readableDidRead || request.headers['content-type'] !== CONTENT_TYPE) return
  const body = [request.rawBody, request.body].find(isBytes)
  if (!body) {
    const remedy = 'mount the handler before that, or leave the bytes in request.body'
    throw new GroveError('INVALID_ARGUMENT', `something has read the body of the request already; ${remedy}`)
  }
  request.rawBody = Buffer.from(body.buffer, body.byteOffset, body.length)
}

export async function listen(
  handler: Handler,
  { port = 0, host = '127.0.0.1' }: ServeOptions,
): Promise<Server & AsyncDisposable> {
  // Node takes an empty host for every interface.
  if (!Number.isInteger(port) || port < 0 || port > 65_535 || typeof host !== 'string' || host === '') {
    throw new GroveError('INVALID_ARGUMENT', 'a server needs a port from 0 to 65535, and a host that is not empty')
  }
  const listener = adapt(handler)
  const server = createServer((request, response) => void listener(request, response))
  server.keepAliveTimeout = KEEP_ALIVE_MS
  server.requestTimeout = REQUEST_TIMEOUT_MS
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
