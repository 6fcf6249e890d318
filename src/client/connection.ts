import { randomBytes } from '../../proofs/bytes.js'
import { type SigningKey, isSignedBy } from '../entry/keys.js'
import { GroveError } from '../errors.js'
import { type NetworkOptions, type TransportOptions, baseOf, checkTransport, exchange } from './http.js'
import { CONTENT_TYPE, type Message, type Verb, carriesData, decodeMessage, encodeMessage } from './protocol.js'
import { SIGNATURE_HEADER, serverStatement, signRequest } from './signed-request.js'

interface Session {
  challenge: string
  /** The server's clock minus ours. */
  clockOffset: number
  /** The key that the server has shown it holds. */
  serverKey: string | undefined
}

/** Calls to one database on one server, signed if there is a key. */
export class Connection {
  private readonly base: URL
  private readonly transport: TransportOptions & { timeout: number }
  private session: Session | undefined

  constructor(
    url: string | URL,
    readonly databaseId: string,
    private readonly key: SigningKey | undefined,
    transport: TransportOptions,
  ) {
    this.base = baseOf(url)
    this.transport = checkTransport(transport)
  }

  get origin(): string {
    return this.base.origin
  }

  /** Known after the first signed call. */
  get serverKey(): string | undefined {
    return this.session?.serverKey
  }

  /** Makes the next signed call greet again, so that the server shows its key anew. */
  forgetServer(): void {
    this.session = undefined
  }

  /** `patience` is added to the timeout. */
  async call<V extends Verb>(
    verb: V,
    request: Message<V, 'request'>,
    signal?: AbortSignal,
    patience = 0,
  ): Promise<Message<V, 'answer'>> {
    const options = { ...this.transport, signal, timeout: this.transport.timeout + patience }
    const { key, session: former } = this
    if (!key) return this.#post(verb, request, options)
    const attempt = async (): Promise<Message<V, 'answer'>> => {
      const { challenge, clockOffset } = (this.session ??= await this.#greet(signal))
      const terms = { origin: this.origin, challenge, time: Date.now() + clockOffset }
      return this.#post(verb, request, options, (body) => signRequest(key, this.databaseId, verb, body, terms))
    }
    return attempt().catch((error: unknown) => {
      if (!(error instanceof GroveError && error.code === 'EXPIRED_REQUEST')) throw error
      this.session = undefined
      // A server that has restarted has a new challenge. Entries are not sent again: it may be another server, with another key.
      if (!former || carriesData(verb)) throw error
      return attempt()
    })
  }

  async #greet(signal: AbortSignal | undefined): Promise<Session> {
    const { databaseId, origin, transport } = this
    const nonce = randomBytes(16)
    const { challenge, time, key, signature } = await this.#post('hello', { nonce, origin }, { ...transport, signal })
    if (!/^[\da-f]{32}$/.test(challenge))
      throw new GroveError('MALFORMED_MESSAGE', `${origin} sent a challenge that is not one`)
    const isProved =
      key &&
      signature &&
      /^ed25519:[\da-f]{64}$/.test(key) &&
      isSignedBy(key, 'server', serverStatement(databaseId, origin, nonce), signature)
    return { challenge, clockOffset: time - Date.now(), serverKey: isProved ? key : undefined }
  }

  async #post<V extends Verb>(
    verb: V,
    request: Message<V, 'request'>,
    options: NetworkOptions,
    sign?: (body: Uint8Array) => string,
  ): Promise<Message<V, 'answer'>> {
    const body = encodeMessage(verb, 'request', request) as Uint8Array<ArrayBuffer>
    const headers = { 'content-type': CONTENT_TYPE, ...(sign && { [SIGNATURE_HEADER]: sign(body) }) }
    const url = new URL(this.base)
    url.pathname += `/${this.databaseId}/${verb}`
    return decodeMessage(verb, 'answer', await exchange(url, { method: 'POST', headers, body }, options))
  }
}
