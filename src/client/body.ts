import { joinBytes } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'

/** Requests whose server ends the body at the stated length. Any other may go on beyond it. */
export const heldToLength = /* @__PURE__ */ new WeakSet<Request | Response>()

/** Reads the body of a request or a response, and gives up as soon as it is known to be over the limit. */
export async function readBody(
  source: Request | Response,
  limit: number,
  what: string,
  onChunk?: () => void,
): Promise<Uint8Array> {
  const tooLarge = (): GroveError => new GroveError('LIMIT_EXCEEDED', `${what} is over the limit of ${limit} bytes`)
  if (Number(source.headers.get('content-length')) > limit) throw tooLarge()
  // Node's adapter can then spare it a stream.
  if (heldToLength.has(source)) {
    const whole = new Uint8Array(await source.arrayBuffer())
    if (whole.length > limit) throw tooLarge()
    return whole
  }
  const reader = source.body?.getReader()
  const chunks: Uint8Array[] = []
  let size = 0
  for (let chunk; (chunk = (await reader?.read())?.value);) {
    if ((size += chunk.length) > limit) throw tooLarge()
    chunks.push(chunk)
    onChunk?.()
  }
  return joinBytes(chunks)
}
