import { Point, getPublicKey, hashes, sign } from '@noble/ed25519'
import { nodeCrypto } from '#platform'
import { equalBytes, fromHex, joinBytes } from '../../proofs/bytes.js'
import { sha512 } from '../platform/sha2.js'
import { idFromBytes } from './ids.js'

// One rule on every platform. A signature (R, s) by the key A is valid when
//   A is the canonical encoding of a point that is not of small order, R is not of small order, s < L, and
//   R is the canonical encoding of [s]B - [k]A, where k = SHA-512(R ‖ A ‖ message) mod L.
// That equation has no cofactor. It is OpenSSL's, so Node can do the heavy part; noble's own `verify` is more lenient.

export const SIGNATURE_BYTES = 64

const { n: ORDER, p: FIELD } = Point.CURVE()
/** The y of the points of order 8. Those of order 1, 2 and 4 have y = 1, -1 and 0. */
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n
const SMALL_ORDER_Y = [0n, 1n, FIELD - 1n, ORDER_8_Y, FIELD - ORDER_8_Y]

const littleEndian = (bytes: Uint8Array): bigint => BigInt(`0x${idFromBytes(bytes.toReversed())}`)

function isCanonicalAndLarge(point: Uint8Array): boolean {
  // Each y that is refused has one of these as its second byte, so most points need no arithmetic.
  if (![0x00, 0xff, 0x17, 0xe8].includes(point[1]!)) return true
  const y = BigInt.asUintN(255, littleEndian(point))
  return y < FIELD && !SMALL_ORDER_Y.includes(y)
}

function passesEncodingRules(publicKey: Uint8Array, signature: Uint8Array): boolean {
  return (
    signature.length === SIGNATURE_BYTES &&
    isCanonicalAndLarge(publicKey) &&
    isCanonicalAndLarge(signature.subarray(0, 32)) &&
    (signature[63]! < 0x10 || littleEndian(signature.subarray(32)) < ORDER)
  )
}

export function verifyPortably(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  if (!passesEncodingRules(publicKey, signature)) return false
  let point
  try {
    point = Point.fromBytes(publicKey)
  } catch {
    return false
  }
  const r = signature.subarray(0, 32)
  const k = littleEndian(sha512(joinBytes([r, publicKey, message]))) % ORDER
  const s = littleEndian(signature.subarray(32))
  return equalBytes(Point.BASE.multiplyUnsafe(s).subtract(point.multiplyUnsafe(k)).toBytes(), r)
}

// The DER of RFC 8410, up to the 32 bytes of the key.
const PUBLIC_DER = '302a300506032b6570032100'
const SECRET_DER = '302e020100300506032b657004220420'

type Crypto = NonNullable<typeof nodeCrypto>
const importedKeys = new Map<string, ReturnType<Crypto['createPublicKey']>>()

function importKey(crypto: Crypto, publicKey: Uint8Array): ReturnType<Crypto['createPublicKey']> {
  const hex = idFromBytes(publicKey)
  if (!importedKeys.has(hex)) {
    if (importedKeys.size >= 1000) importedKeys.clear()
    importedKeys.set(
      hex,
      crypto.createPublicKey({ key: fromHex(PUBLIC_DER + hex) as never, format: 'der', type: 'spki' }),
    )
  }
  return importedKeys.get(hex)!
}

export function verifySignature(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  if (!nodeCrypto) return verifyPortably(publicKey, message, signature)
  return (
    passesEncodingRules(publicKey, signature) &&
    nodeCrypto.verify(null, message, importKey(nodeCrypto, publicKey), signature)
  )
}

/** A key, and its signature of no bytes, that hold only with the cofactor. */
const NEEDS_COFACTOR = [
  'c9a3f86aae465f0e56513864510f3997561fa2c9e85ea21dc2292309f3cd6022',
  '08e8461bace82b50af65402ff1cad3d2399afe459544096a7f106c54fc875d426a93a04953965e00e88fde074d6079e1b5b50ca50ada70ec5ccc6487fd0e8a09',
] as const

let isWebCryptoStrict: Promise<boolean> | undefined

/** It fails where WebCrypto is missing, or lacks Ed25519. */
async function verifyByWebCrypto(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): Promise<boolean> {
  const key = await crypto.subtle.importKey('raw', publicKey.slice(), 'Ed25519', false, ['verify'])
  return crypto.subtle.verify('Ed25519', key, signature.slice(), message.slice())
}

/** A browser is many times faster. It is believed only if it shows that it keeps our rule, and only where it accepts. */
async function isAcceptedByBrowser(
  publicKey: Uint8Array,
  message: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  isWebCryptoStrict ??= verifyByWebCrypto(
    fromHex(NEEDS_COFACTOR[0]),
    new Uint8Array(),
    fromHex(NEEDS_COFACTOR[1]),
  ).then(
    (accepts) => !accepts,
    () => false,
  )
  return (await isWebCryptoStrict) && verifyByWebCrypto(publicKey, message, signature).catch(() => false)
}

/** `verifySignature` on other threads, for many at once. */
export async function verifyInBackground(
  publicKey: Uint8Array,
  message: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  const crypto = nodeCrypto
  if (!passesEncodingRules(publicKey, signature)) return false
  if (!crypto)
    return (await isAcceptedByBrowser(publicKey, message, signature)) || verifyPortably(publicKey, message, signature)
  return await new Promise((resolve, reject) => {
    crypto.verify(null, message, importKey(crypto, publicKey), signature, (error, valid) =>
      error ? reject(error) : resolve(valid),
    )
  })
}

export interface Signer {
  publicKey: Uint8Array
  sign(message: Uint8Array): Uint8Array
}

export function signerFromSeed(seed: Uint8Array): Signer {
  const crypto = nodeCrypto
  if (!crypto) {
    hashes.sha512 ??= sha512
    return { publicKey: getPublicKey(seed), sign: (message) => sign(message, seed) }
  }
  const key = crypto.createPrivateKey({
    key: joinBytes([fromHex(SECRET_DER), seed]) as never,
    format: 'der',
    type: 'pkcs8',
  })
  const publicKey = new Uint8Array(crypto.createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32))
  return { publicKey, sign: (message) => new Uint8Array(crypto.sign(null, message, key)) }
}
