import { isObject, quote } from '../../proofs/bytes.js'
import { decodeText } from '../entry/cbor-reader.js'
import { checkId } from '../entry/ids.js'
import { type ErrorCode, GroveError } from '../errors.js'
import { readBody } from './body.js'
import { describeThrown } from './callbacks.js'
import { MAX_ANSWER_BYTES, PROTOCOL_VERSION, STATUS_OF } from './protocol.js'

type HeaderFields = Record<string, string> | Headers

/** How requests travel. */
export interface TransportOptions {
  /** How long the server may stay silent, in milliseconds. The default is 15,000. */
  timeout?: number
  /** Sent with every request, as for a gateway. A function is called for each request, so its token can be renewed. */
  headers?: HeaderFields | (() => HeaderFields | Promise<HeaderFields>)
  /** Takes the place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
}

export interface NetworkOptions extends TransportOptions {
  signal?: AbortSignal
}

/** A failure that came with an HTTP status, and so not from this replica's own storage. */
export class HttpError extends GroveError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly status: number,
    /** Whether it is a refusal of the protocol. If not, a gateway has probably answered in the server's place. */
    readonly isRefusal = false,
  ) {
    super(code, message)
  }
}

/** Whether the server itself has refused with this code. */
export const isRefusal = (error: unknown, code: ErrorCode): boolean =>
  error instanceof HttpError && error.isRefusal && error.code === code

/** An upload gets this much more time for each byte, since `fetch` does not report its progress. */
export const UPLOAD_MS_PER_BYTE = 0.02
const DEFAULT_TIMEOUT_MS = 15_000

/** The URL that the routes of the protocol lie under, with the query string that each request carries. */
export function baseOf(url: string | URL): URL {
  const page = (globalThis.location as Location | undefined)?.href
  const isUrl = typeof url === 'string' || URL.canParse(url)
  const base = isUrl && URL.canParse(url, page) ? new URL(url, page) : undefined
  if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password) {
    throw new GroveError(
      'INVALID_ARGUMENT',
      'a server is named by an http or https URL, without a user or a password; send those in a header',
    )
  }
  return new URL(`${base.origin}${base.pathname.replace(/\/?$/, '/')}v${PROTOCOL_VERSION}${base.search}`)
}

/** For messages. It leaves out the query string, which may hold a token. */
const routeOf = (url: URL): string => url.origin + url.pathname

export function checkTransport({
  timeout = DEFAULT_TIMEOUT_MS,
  headers,
  fetch,
}: TransportOptions): TransportOptions & { timeout: number } {
  if (!(typeof timeout === 'number' && timeout > 0 && timeout <= 2 ** 30))
    throw new GroveError('INVALID_ARGUMENT', 'timeout must be a positive number of milliseconds')
  if (fetch !== undefined && typeof fetch !== 'function')
    throw new GroveError('INVALID_ARGUMENT', 'fetch must be a function')
  if (headers !== undefined && typeof headers !== 'function') checkHeaders(headers)
  return { timeout, headers, fetch }
}

/** Answers with the names in lower case. */
function checkHeaders(fields: HeaderFields): Record<string, string> {
  try {
    const isText = Symbol.iterator in fields || Object.values(fields).every((value) => typeof value === 'string')
    if (isText) return Object.fromEntries(new Headers(fields))
  } catch {
    // The platform's message would quote the value, which may be a secret.
  }
  throw new GroveError('INVALID_ARGUMENT', 'headers must be an object of valid header names and their text')
}

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.addEventListener === 'function') return signal
  throw new GroveError('INVALID_ARGUMENT', 'signal must be an AbortSignal')
}

interface Outgoing {
  method?: 'POST'
  headers?: Record<string, string>
  body?: Uint8Array<ArrayBuffer>
}

/** One exchange with a server. Answers with the body of a success, and throws a GroveError for anything else. */
export async function exchange(url: URL, outgoing: Outgoing, options: NetworkOptions): Promise<Uint8Array> {
  const { signal, timeout = DEFAULT_TIMEOUT_MS } = options
  const controller = new AbortController()
  // The caller's `headers` and `fetch` may take no notice of the signal, so they are raced against it.
  const aborted = new Promise<never>((_, reject) => controller.signal.addEventListener('abort', reject))
  const abort = (): void => controller.abort(new GroveError('ABORTED', `the request to ${url.origin} was aborted`))
  let timer: ReturnType<typeof setTimeout> | undefined
  const expectWithin = (ms: number): void => {
    clearTimeout(timer)
    if (controller.signal.aborted) return
    timer = setTimeout(
      () => controller.abort(new GroveError('TIMEOUT', `${url.origin} was silent for ${Math.round(ms)} ms`)),
      ms,
    )
  }
  signal?.addEventListener('abort', abort)
  try {
    if (signal?.aborted) abort()
    expectWithin(timeout + (outgoing.body?.length ?? 0) * UPLOAD_MS_PER_BYTE)
    const response = await Promise.race([aborted, send(url, outgoing, options, controller.signal)])
    return await Promise.race([aborted, bodyOf(url, response, () => expectWithin(timeout))])
  } catch (error) {
    if (controller.signal.aborted) throw controller.signal.reason
    // Drops the rest of an answer that was too large.
    controller.abort()
    if (error instanceof GroveError) throw error
    const cause = (error as Error | undefined)?.cause ?? error
    throw new GroveError('NETWORK_FAILED', `could not reach ${url.origin}: ${describeThrown(cause)}`, { cause })
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', abort)
  }
}

async function send(url: URL, outgoing: Outgoing, options: TransportOptions, signal: AbortSignal): Promise<Response> {
  signal.throwIfAborted()
  const { headers: given = {}, fetch: own } = options
  const headers = { ...checkHeaders(typeof given === 'function' ? await given() : given), ...outgoing.headers }
  signal.throwIfAborted()
  const init = { ...outgoing, headers, redirect: 'error', signal } as const
  // Programs that wrap the global `fetch` have always been given a URL.
  return own ? own(url.href, init) : fetch(url, init)
}

async function bodyOf(url: URL, response: Response, onChunk: () => void): Promise<Uint8Array> {
  const reading = readBody(response, MAX_ANSWER_BYTES, `the answer of ${url.origin}`, onChunk)
  // A proxy that refuses a body often closes the connection within its own answer. The status says enough.
  if (!response.ok) throw refusalOf(url, response.status, await reading.catch(() => new Uint8Array()))
  return reading.catch((error: unknown) => {
    if (error instanceof GroveError) throw error
    throw new HttpError(
      'NETWORK_FAILED',
      `the answer of ${url.origin} broke off: ${describeThrown(error)}`,
      response.status,
    )
  })
}

function parseJson(body: Uint8Array): Record<string, unknown> {
  try {
    const parsed: unknown = JSON.parse(decodeText(body))
    return isObject(parsed) ? (parsed as Record<string, unknown>) : {}
  } catch {
    return {}
  }
}

/** The server is not trusted: it can choose only among the protocol's codes, and its words are quoted. */
function refusalOf(url: URL, status: number, body: Uint8Array): GroveError {
  const { code, message } = parseJson(body)
  const words = typeof message === 'string' ? `: ${quote(message, 400)}` : ''
  if (typeof code === 'string' && Object.hasOwn(STATUS_OF, code))
    return new HttpError(code as ErrorCode, `${url.origin} refused${words}`, status, true)
  if (status === 404)
    return new HttpError('UNSUPPORTED_PROTOCOL', `${routeOf(url)} is not a route of a merkle-grove server`, status)
  return new HttpError(
    status === 413 ? 'LIMIT_EXCEEDED' : 'SERVER_FAILED',
    `${url.origin} answered with status ${status}${words}`,
    status,
  )
}

/** The IDs of the databases that a server says it has. */
export async function listDatabases(url: string | URL, options: NetworkOptions = {}): Promise<string[]> {
  const base = baseOf(url)
  const { databases } = parseJson(await exchange(base, {}, { ...options, ...checkTransport(options) }))
  if (Array.isArray(databases)) return databases.map((id) => checkId(id, `a database of ${base.origin}`))
  throw new GroveError('UNSUPPORTED_PROTOCOL', `${routeOf(base)} is not a route of a merkle-grove server`)
}
