import { isBytes, isObject, quote } from '../../proofs/bytes.js'
import { decodeText } from '../entry/cbor-reader.js'
import { checkId } from '../entry/ids.js'
import { type ErrorCode, GroveError, messageOf } from '../errors.js'
import { readBody } from './body.js'
import { MAX_ANSWER_BYTES, PROTOCOL_VERSION, STATUS_OF } from './protocol.js'

export interface NetworkOptions {
  /** How long the server may stay silent, in milliseconds. The default is 15,000. */
  timeout?: number
  signal?: AbortSignal
}

/** An upload gets this much more time for each byte, since `fetch` does not report its progress. */
const UPLOAD_MS_PER_BYTE = 0.02

/** The URL that the routes of the protocol lie under. */
export function baseOf(url: string | URL): URL {
  const base = URL.canParse(url) ? new URL(url) : undefined
  if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password) {
    throw new GroveError('INVALID_ARGUMENT', 'a server is named by an http or https URL, without a user or a password')
  }
  return new URL(`${base.origin}${base.pathname.replace(/\/?$/, '/')}v${PROTOCOL_VERSION}`)
}

export function checkTimeout(timeout = 15_000): number {
  if (typeof timeout === 'number' && timeout > 0 && timeout <= 2 ** 30) return timeout
  throw new GroveError('INVALID_ARGUMENT', 'timeout must be a positive number of milliseconds')
}

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.addEventListener === 'function') return signal
  throw new GroveError('INVALID_ARGUMENT', 'signal must be an AbortSignal')
}

/** One exchange with a server. Answers with the body of a success, and throws a GroveError for anything else. */
export async function exchange(url: URL, init: RequestInit, { timeout, signal }: NetworkOptions): Promise<Uint8Array> {
  const controller = new AbortController()
  const abort = (): void => controller.abort(new GroveError('ABORTED', `the request to ${url.origin} was aborted`))
  const silence = checkTimeout(timeout)
  let timer: ReturnType<typeof setTimeout> | undefined
  const expectWithin = (ms: number): void => {
    clearTimeout(timer)
    timer = setTimeout(
      () => controller.abort(new GroveError('TIMEOUT', `${url.origin} was silent for ${Math.round(ms)} ms`)),
      ms,
    )
  }
  signal?.addEventListener('abort', abort)
  try {
    if (signal?.aborted) abort()
    expectWithin(silence + (isBytes(init.body) ? init.body.length * UPLOAD_MS_PER_BYTE : 0))
    const response = await fetch(url, { ...init, redirect: 'error', signal: controller.signal })
    const body = await readBody(response, MAX_ANSWER_BYTES, `the answer of ${url.origin}`, () => expectWithin(silence))
    if (response.ok) return body
    throw refusalOf(url, response.status, body)
  } catch (error) {
    if (controller.signal.aborted) throw controller.signal.reason
    // Drops the rest of an answer that was too large.
    controller.abort()
    if (error instanceof GroveError) throw error
    const cause = (error as Error).cause ?? error
    throw new GroveError('NETWORK_FAILED', `could not reach ${url.origin}: ${messageOf(cause)}`, { cause })
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', abort)
  }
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
    return new GroveError(code as ErrorCode, `${url.origin} refused${words}`)
  if (status === 404)
    return new GroveError('UNSUPPORTED_PROTOCOL', `${url.href} is not a route of a merkle-grove server`)
  return new GroveError(
    status === 413 ? 'LIMIT_EXCEEDED' : 'SERVER_FAILED',
    `${url.origin} answered with status ${status}${words}`,
  )
}

/** The IDs of the databases that a server says it has. */
export async function listDatabases(url: string | URL, options: NetworkOptions = {}): Promise<string[]> {
  const base = baseOf(url)
  const { databases } = parseJson(await exchange(base, {}, options))
  if (Array.isArray(databases)) return databases.map((id) => checkId(id, `a database of ${base.origin}`))
  throw new GroveError('UNSUPPORTED_PROTOCOL', `${base.href} is not a route of a merkle-grove server`)
}
