import { isArray } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'

/** The headers that an answer needs for a page of this origin. */
export type CorsPolicy = (origin: string | undefined) => Record<string, string>

const ALLOW_ORIGIN = 'access-control-allow-origin'
/** Any scheme, since apps and extensions have their own. */
const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^\s/?#@*]+\/?$/i

/** As a browser would send it. */
function checkOrigin(given: unknown): string {
  if (given === '*') return given
  if (typeof given === 'string' && ORIGIN.test(given) && URL.canParse(given)) {
    const { protocol, host } = new URL(given)
    return `${protocol}//${host}`
  }
  throw new GroveError('INVALID_ARGUMENT', "`cors` takes '*', or origins without a path, such as https://app.example")
}

export function corsPolicy(cors: '*' | readonly string[] | undefined): CorsPolicy | undefined {
  if (cors === undefined) return undefined
  if (cors !== '*' && !isArray(cors)) throw new GroveError('INVALID_ARGUMENT', "`cors` must be an array or '*'")
  const listed = new Set(cors === '*' ? [cors] : Array.from(cors, checkOrigin))
  const allow = (origin: string) => ({ [ALLOW_ORIGIN]: origin, 'access-control-expose-headers': '*' })
  if (listed.has('*')) return () => allow('*')
  // A refusal varies too, or a cache would pass it on to a page that is listed.
  return (origin) => ({ vary: 'Origin', ...(origin !== undefined && listed.has(origin) && allow(origin)) })
}

/** Answers a preflight, and adds the policy's headers to any other answer, errors too. */
export async function answerAcrossOrigins(
  policy: CorsPolicy,
  request: Request,
  answer: (request: Request) => Promise<Response>,
): Promise<Response> {
  const headers = policy(request.headers.get('origin') ?? undefined)
  const isPreflight = request.method === 'OPTIONS' && request.headers.has('access-control-request-method')
  const response = isPreflight ? preflight(request, ALLOW_ORIGIN in headers) : await answer(request)
  for (const [name, value] of Object.entries(headers)) response.headers.append(name, value)
  return response
}

function preflight(request: Request, isAllowed: boolean): Response {
  if (!isAllowed) return new Response(null, { status: 204 })
  const headers = {
    'access-control-allow-methods': 'GET, POST',
    // A client's `headers` can have any names, and `*` would not cover Authorization.
    'access-control-allow-headers': request.headers.get('access-control-request-headers') ?? '',
    'access-control-max-age': '86400',
    vary: 'Access-Control-Request-Headers',
  }
  return new Response(null, { status: 204, headers })
}
