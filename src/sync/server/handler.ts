import type { Hono } from 'hono'
import { isArray } from '../../../proofs/bytes.js'
import { checkOptionNames } from '../../../proofs/options.js'
import { readBody } from '../../client/body.js'
import { warnOf, watchCallback } from '../../client/callbacks.js'
import { baseOf } from '../../client/http.js'
import {
  CONTENT_TYPE,
  MAX_ANSWER_BYTES,
  MAX_PUSH_BYTES,
  MAX_REQUEST_BYTES,
  type Verb,
  carriesData,
  decodeMessage,
  encodeMessage,
} from '../../client/protocol.js'
import { SIGNATURE_HEADER, hashOfBody } from '../../client/signed-request.js'
import { GroveError } from '../../errors.js'
import { type Databases, catalogOf } from './catalog.js'
import { answerAcrossOrigins, corsPolicy } from './cors.js'
import { Gate } from './gate.js'
import { ReplayBudget } from './replay-budget.js'
import { SERVICE, requireFillable, requirePermission } from './service.js'

export interface HandlerOptions {
  /** Lets anyone push to the databases that were created without a key. */
  allowKeylessWrites?: boolean
  /** The origins that clients call this server by, such as `https://notes.example`. See docs/security-servers.md. */
  origins?: readonly string[]
  /** The origins whose pages may call this server, such as `https://app.example`, or `'*'` for all. */
  cors?: '*' | readonly string[]
  /** How many entries a reader may have undone for a past root that the grove does not keep. The default is 2,000. */
  maxReplay?: number
  /** Hears of failures that are the server's own. Clients are told nothing about those. The default is a warning. */
  onError?: (error: unknown) => void
}

export type Handler = (request: Request) => Promise<Response>

/** Tells `onError` of a failure. Nothing that it does in turn can end the server. */
export function failureReporter({ onError }: HandlerOptions): (error: unknown) => void {
  return (error) => {
    if (!onError) return warnOf('a request', error)
    watchCallback('onError', (async () => onError(error))())
  }
}

/** The sync protocol for these databases, to mount in any framework, under any path. */
export function createHandler(databases: Databases, options: HandlerOptions = {}): Handler {
  checkOptionNames(options, 'a server', [
    'allowKeylessWrites',
    'origins',
    'cors',
    'maxReplay',
    'onError',
    'port',
    'host',
  ])
  if (!isArray(options.origins ?? [])) throw new GroveError('INVALID_ARGUMENT', '`origins` must be an array')
  const cors = corsPolicy(options.cors)
  const budget = new ReplayBudget(options.maxReplay)
  const catalog = catalogOf(databases)
  const gate = new Gate(options.origins?.map((origin) => baseOf(origin).origin))

  async function answer<V extends Verb>(verb: V, databaseId: string, request: Request): Promise<Uint8Array> {
    const replica = await catalog.find(databaseId)
    if (!replica) throw new GroveError('DATABASE_NOT_FOUND', 'the server has no database with that ID')
    // A page of another origin can send a form without asking first, but not this type.
    if (request.headers.get('content-type') !== CONTENT_TYPE) {
      throw new GroveError('MALFORMED_MESSAGE', `a request must have the content type ${CONTENT_TYPE}`)
    }
    const header = request.headers.get(SIGNATURE_HEADER)
    const claim = header === null ? undefined : gate.open(header, replica.id, verb)
    const caller = claim?.publicKey
    if (verb !== 'hello') {
      await replica.read(async (database) => {
        await (verb === 'fill' ? requireFillable(database, caller) : requirePermission(database, caller, 'read'))
        // Replaying the request of a key without a grant gains nothing that everyone does not have. But an empty
        // replica knows no grants yet.
        if (claim && ((await database.authority().knows(claim.publicKey)) || (await database.ancestry.total()) === 0))
          gate.spend(claim)
      })
    }
    const body = await readBody(request, carriesData(verb) ? MAX_PUSH_BYTES : MAX_REQUEST_BYTES, 'the request').catch(
      cutShort,
    )
    if (claim && claim.bodyHash !== hashOfBody(body))
      throw new GroveError('BAD_SIGNATURE', 'the body is not the one that was signed')

    const call = {
      replica,
      gate,
      budget,
      caller,
      allowKeylessWrites: options.allowKeylessWrites === true,
      // Making one is costly, and only `wait` needs it.
      signal: () => request.signal,
    }
    const encoded = encodeMessage(verb, 'answer', await SERVICE[verb](call, decodeMessage(verb, 'request', body)))
    if (encoded.length <= MAX_ANSWER_BYTES) return encoded
    throw new GroveError('LIMIT_EXCEEDED', `the answer is over the limit of ${MAX_ANSWER_BYTES} bytes; ask for less`)
  }

  // Hono is loaded with the first request, so that a program which serves nothing does not wait for it.
  let routes: Promise<Hono> | undefined
  const endpoint = { databaseIds: catalog.ids, opensReads: !cors, answer, onError: failureReporter(options) }
  const route: Handler = async (request) =>
    (await (routes ??= import('./routes.js').then(({ routesOf }) => routesOf(endpoint)))).fetch(request)
  return cors ? (request) => answerAcrossOrigins(cors, request, route) : route
}

function cutShort(error: unknown): never {
  throw error instanceof GroveError ? error : new GroveError('MALFORMED_MESSAGE', 'the request was cut short')
}
