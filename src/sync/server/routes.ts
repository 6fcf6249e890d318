import { Hono } from 'hono'
import { cors } from 'hono/cors'
import type { OwnBytes } from '../../../proofs/types.js'
import { CONTENT_TYPE, PROTOCOL_VERSION, STATUS_OF, VERBS, type Verb } from '../../client/protocol.js'
import { SIGNATURE_HEADER } from '../../client/signed-request.js'
import { GroveError } from '../../errors.js'

/** What lies behind the routes. */
export interface Endpoint {
  databaseIds: string[]
  /** Whether pages of every origin may read, as they may unless the server has the option `cors`. */
  opensReads: boolean
  answer(verb: Verb, databaseId: string, request: Request): Promise<Uint8Array>
  onError(error: unknown): void
}

/** The URLs, headers and statuses of docs/protocol.md. */
export function routesOf(endpoint: Endpoint): Hono {
  const base = `/v${PROTOCOL_VERSION}`
  const app = new Hono({ getPath: ({ url }) => /\/v\d+(\/[^/]+\/[a-z]+)?$/.exec(new URL(url).pathname)?.[0] ?? '/' })
  // Only what a light client needs is open to other origins. The list of IDs is not, so a page must know its database.
  const openToAll = cors({ allowMethods: ['POST'], allowHeaders: ['content-type', SIGNATURE_HEADER], maxAge: 86_400 })
  if (endpoint.opensReads) for (const verb of ['hello', 'read']) app.use(`${base}/:id/${verb}`, openToAll)
  app.get(base, (c) => c.json({ protocol: PROTOCOL_VERSION, databases: endpoint.databaseIds }))
  for (const verb of VERBS) {
    app.post(`${base}/:id/${verb}`, async (c) => {
      const body = (await endpoint.answer(verb, c.req.param('id'), c.req.raw)) as OwnBytes
      return c.body(body, 200, { 'content-type': CONTENT_TYPE, 'cache-control': 'no-store' })
    })
  }
  app.notFound((c) =>
    c.json(
      { code: 'UNSUPPORTED_PROTOCOL', message: `this server speaks version ${PROTOCOL_VERSION}, under ${base}` },
      404,
    ),
  )
  app.onError((error, c) => {
    const status = error instanceof GroveError ? STATUS_OF[error.code] : undefined
    if (status) return c.json({ code: (error as GroveError).code, message: error.message }, status)
    if (!c.req.raw.signal.aborted) endpoint.onError(error)
    return c.json({ code: 'SERVER_FAILED', message: 'the server could not answer' }, 500)
  })
  return app
}
