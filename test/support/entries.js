// Entries written, signed and read by hand, so that tests can make ones that the package would not.
import { createHash, createPrivateKey, createPublicKey, sign, verify } from 'node:crypto'
import { loadKey } from 'merkle-grove'
import { fromHex, hex } from './bytes.js'
import { decode, encode, plain } from './cbor.js'
import { bytes } from './forge.js'

const LABEL = 'merkle-grove entry v1\0'

export const idOf = (encoded) => createHash('sha256').update(encoded).digest('hex')

/** The same key for the same number. */
export const keyNumber = (n) => loadKey(`ed25519-secret:${idOf(`key ${n}`)}`)

const keyBytes = (text) => fromHex(text.split(':')[1])
const integer = (n) => (n >= 2 ** 32 ? BigInt(n) : n)

/** A store is `{ name, parents, height }` with `changes`, such as `[['set', ['k'], 1]]`, or with raw `data`. */
export function writeEntry({ root, parents = [], height, metadata, stores = [] }, key) {
  const encoded = encode({
    tree: { root: root && fromHex(root), height: integer(height), parents: parents.map(fromHex), metadata },
    subtrees: stores.map(({ name, parents = [], height, changes, data = changes && encode(changes) }) => ({
      data,
      name,
      height: integer(height),
      parents: parents.map(fromHex),
    })),
    signature: key && { key: keyBytes(key.publicKey), value: new Uint8Array(64) },
  })
  return key ? signed(encoded, key) : encoded
}

/** With a signature in place of the last 64 bytes. */
export function signed(encoded, key) {
  const der = bytes(fromHex('302e020100300506032b657004220420'), keyBytes(key.save()))
  const body = encoded.subarray(0, -64)
  return bytes(body, sign(null, bytes(LABEL, body), createPrivateKey({ key: der, format: 'der', type: 'pkcs8' })))
}

/** The inverse, for well-formed entries. Each store has its `data`. */
export function readEntry(encoded) {
  const { tree, subtrees, signature } = plain(decode(encoded))
  const der = signature && bytes(fromHex('302a300506032b6570032100'), signature.key)
  const key = der && createPublicKey({ key: der, format: 'der', type: 'spki' })
  return {
    id: idOf(encoded),
    root: tree.root && hex(tree.root),
    parents: tree.parents.map(hex),
    height: Number(tree.height),
    metadata: tree.metadata,
    stores: subtrees.map(({ name, parents, height, data }) => ({
      name,
      parents: parents.map(hex),
      height: height === undefined ? undefined : Number(height),
      data,
    })),
    signer: signature && `ed25519:${hex(signature.key)}`,
    isForged: !!key && !verify(null, bytes(LABEL, encoded.subarray(0, -64)), key, signature.value),
  }
}

/** A root entry that is the same every time. */
export function writeRoot({ nonce = 0, strategy = 'incremental', height = 0, key } = {}) {
  const stores = [
    { name: '_root', changes: [['set', ['nonce'], nonce]] },
    { name: '_settings', changes: [['set', ['height_strategy'], strategy]] },
  ]
  return writeEntry({ height, stores }, key)
}

/** `length` entries in a row after `parent`, which are the first of `store`. Each sets one of 1,000 keys. */
export function writeChain(root, length, { parent = root, height = 0, store = 's' } = {}) {
  const chain = []
  for (let i = 0, parents = [parent]; i < length; i++) {
    const stores = [{ name: store, parents: i > 0 ? parents : [], changes: [['set', [`k${i % 1000}`], i]] }]
    chain.push(writeEntry({ root, parents, height: height + i + 1, stores }))
    parents = [idOf(chain[i])]
  }
  return chain
}
