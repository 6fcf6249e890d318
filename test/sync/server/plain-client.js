// A client that follows docs/protocol.md, and shares no code with the package.
import { createHash, createPrivateKey, createPublicKey, randomBytes, sign, verify } from 'node:crypto'
import { Encoder } from 'cbor-x'

const cbor = new Encoder({ useRecords: false, variableMapSize: true, tagUint8Array: false })
export const encode = (value) => Buffer.from(cbor.encode(value))
export const decode = (bytes) => cbor.decode(Buffer.from(bytes))
export const raw = (text) => Buffer.from(text.split(':').at(-1), 'hex')
export const sha256 = (bytes) => createHash('sha256').update(bytes).digest()

const labelled = (purpose, value) => Buffer.concat([Buffer.from(`merkle-grove ${purpose} v1\0`), encode(value)])

export function signAs(key, purpose, value) {
  const der = Buffer.concat([raw('302e020100300506032b657004220420'), raw(key.save())])
  return sign(null, labelled(purpose, value), createPrivateKey({ key: der, format: 'der', type: 'pkcs8' }))
}

export function isSigned(publicKey, purpose, value, signature) {
  const key = createPublicKey({
    key: { kty: 'OKP', crv: 'Ed25519', x: publicKey.toString('base64url') },
    format: 'jwk',
  })
  return verify(null, labelled(purpose, value), key, signature)
}

export const checkpointBy = (key, statement) =>
  encode({ statement, signatures: [[raw(key.publicKey), signAs(key, 'checkpoint', statement)]] })

export class PlainClient {
  constructor(url, databaseId, key) {
    Object.assign(this, { url, databaseId, key, origin: new URL(url).origin })
  }

  async hello() {
    const nonce = randomBytes(16)
    const { challenge, time, key, signature } = await this.call('hello', { nonce, origin: this.origin })
    this.session = { challenge, offset: Number(time) - Date.now() }
    return key && isSigned(raw(key), 'server', [this.databaseId, this.origin, nonce], signature) ? key : undefined
  }

  /** `terms` replace parts of the claim. */
  async headers(verb, body, terms) {
    const headers = { 'content-type': 'application/cbor' }
    if (!this.key || verb === 'hello') return headers
    if (!this.session) await this.hello()
    const claim = Object.values({
      key: this.key.publicKey,
      origin: this.origin,
      challenge: this.session.challenge,
      time: Date.now() + this.session.offset,
      nonce: randomBytes(16).toString('hex'),
      hash: sha256(body).toString('hex'),
      ...terms,
    }).join(' ')
    const signature = signAs(this.key, 'request', [this.databaseId, verb, claim])
    return { ...headers, 'grove-signature': `${claim} ${signature.toString('hex')}` }
  }

  /** Throws the server's `code` and `message`, with the `status`. */
  async call(verb, message, terms) {
    const body = message instanceof Uint8Array ? message : encode(message)
    const headers = await this.headers(verb, body, terms)
    const response = await fetch(`${this.url}/v1/${this.databaseId}/${verb}`, { method: 'POST', headers, body })
    if (response.ok) return decode(await response.arrayBuffer())
    throw Object.assign(new Error(), await response.json(), { status: response.status })
  }

  async pullAll() {
    const entries = []
    const have = new Set()
    for (;;) {
      const answer = await this.call('pull', { have: [...have].map(raw) })
      for (const entry of answer.entries) {
        for (const parent of decode(entry).tree.parents) have.delete(parent.toString('hex'))
        have.add(sha256(entry).toString('hex'))
        entries.push(entry)
      }
      if (!answer.more) return { ...answer, entries }
    }
  }
}
