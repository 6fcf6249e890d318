import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { test } from 'node:test'
import { inspect } from 'node:util'
import { ED25519_TORSION_SUBGROUP, ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { Entry, generateKey, loadKey } from 'merkle-grove'
import { signerFromSeed, verifyInBackground, verifyPortably, verifySignature } from '../../dist/src/entry/ed25519.js'
import { isSignedBy, sign } from '../../dist/src/entry/keys.js'
import { launchChromium, needsChromium } from '../support/browser.js'
import { fromHex, hex, utf8 } from '../support/bytes.js'
import { failure } from '../support/databases.js'
import { bytes } from '../support/forge.js'
import { openTab, servePage } from '../support/pages.js'
import { longRun } from '../support/effort.js'

// RFC 8032, 7.1, tests 1 to 3: secret, public key, message, signature.
const RFC = [
  [
    '9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60',
    'd75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a',
    '',
    'e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b',
  ],
  [
    '4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb',
    '3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c',
    '72',
    '92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
  ],
  [
    'c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7',
    'fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025',
    'af82',
    '6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a',
  ],
].map((row) => row.map(fromHex))

const { Point } = ed25519
const [L, P] = [Point.Fn.ORDER, Point.Fp.ORDER]
const TORSION = ED25519_TORSION_SUBGROUP.map((point) => Point.fromHex(point))
const ORDER_8 = TORSION.find((point) => !point.multiplyUnsafe(4n).equals(Point.ZERO))
const littleEndian = (n) => numberToBytesLE(n, 32)

/** The point [scalar]B + torsion. */
const point = (scalar, torsion = Point.ZERO, encoded = Point.BASE.multiplyUnsafe(scalar).add(torsion).toBytes()) => ({
  scalar,
  torsion,
  encoded,
})

/** A signature that holds with the cofactor. The message is chosen so that it holds without too, or does not. */
function craft(key, r, holdsExactly = true) {
  for (let n = 0; ; n++) {
    const message = utf8(`${n}`)
    const k =
      bytesToNumberLE(
        createHash('sha512')
          .update(bytes(r.encoded, key.encoded, message))
          .digest(),
      ) % L
    if (
      key.torsion
        .multiplyUnsafe(k % 8n)
        .add(r.torsion)
        .equals(Point.ZERO) !== holdsExactly
    )
      continue
    return [key.encoded, message, bytes(r.encoded, littleEndian((r.scalar + k * key.scalar) % L))]
  }
}

const [honest, mixed, nonce] = [point(1234n), point(1234n, ORDER_8), point(5678n)]
const [key, message, signature] = craft(honest, nonce)
const withS = (s) => bytes(nonce.encoded, littleEndian(s))
/** Small points written with y + p, or with the sign bit on an x of 0. */
const DISGUISED = [P, P + 1n, 2n ** 255n + P, 2n ** 255n + P + 1n, 2n ** 255n + 1n, 2n ** 255n + P - 1n].map((y) =>
  point(0n, Point.fromBytes(littleEndian(y), true), littleEndian(y)),
)

const CASES = [
  ...RFC.map(([, ...signed]) => ['RFC 8032', true, signed]),
  ['an ordinary signature', true, [key, message, signature]],
  ['another message', false, [key, utf8('other'), signature]],
  ['a key of mixed order', true, craft(mixed, nonce)],
  ['a key and an R of mixed order', true, craft(mixed, point(5678n, ORDER_8))],
  ['a key of mixed order, where the cofactor is needed', false, craft(mixed, nonce, false)],
  ['an R of mixed order, where the cofactor is needed', false, craft(honest, point(5678n, ORDER_8), false)],
  ...TORSION.map((torsion) => ['a key of small order', false, craft(point(0n, torsion), nonce)]),
  ...TORSION.map((torsion) => ['an R of small order', false, craft(mixed, point(0n, torsion))]),
  ...DISGUISED.map((each) => ['a key that is not canonical', false, craft(each, nonce)]),
  ...DISGUISED.map((each) => ['an R that is not canonical', false, craft(mixed, each)]),
  ...[1n, 8n].map((n) => ['s above L', false, [key, message, withS(bytesToNumberLE(signature.subarray(32)) + n * L)]]),
  ['s of L', false, [key, message, withS(L)]],
  ['s of 0', false, [key, message, withS(0n)]],
  ['a key off the curve', false, [littleEndian(2n), message, signature]],
  ['an R off the curve', false, [key, message, bytes(littleEndian(2n), signature.subarray(32))]],
  ['a short signature', false, [key, message, signature.subarray(1)]],
  ['a long signature', false, [key, message, bytes(signature, 0)]],
]

for (const verify of [verifySignature, verifyInBackground, verifyPortably]) {
  test(`${verify.name} gives the verdict of the rule in each edge case`, async () => {
    for (const [name, valid, signed] of CASES)
      assert.equal(await verify(...signed), valid, `${name}: ${hex(signed[0])}`)
  })
}

test('Chromium gives the same verdicts, signatures and IDs', { ...needsChromium, ...longRun }, async (t) => {
  const source = "export * from './dist/src/entry/ed25519.js'; export { Entry } from './dist/src/entry/entry.js'"
  // A blank page has no WebCrypto.
  const page = await openTab(await launchChromium(t), await servePage(t, source))
  const entry = Entry.rootBuilder()
    .setHeight(2 ** 40)
    .build({ key: await generateKey() })
  const answers = await page.evaluate(
    async ([cases, [secret, , message], entry]) => {
      const { verifySignature, verifyInBackground, signerFromSeed, Entry } = globalThis.bundled
      const verdicts = cases.map((signed) => verifySignature(...signed))
      const inBackground = await Promise.all(cases.map((signed) => verifyInBackground(...signed)))
      return [
        Boolean(crypto.subtle),
        verdicts,
        inBackground,
        signerFromSeed(secret).sign(message),
        Entry.decode(entry).id,
      ]
    },
    [CASES.map(([, , signed]) => signed), RFC[2], entry.bytes],
  )
  const verdicts = CASES.map(([, valid]) => valid)
  assert.deepEqual(answers, [true, verdicts, verdicts, RFC[2][3], entry.id])
})

test('keys and signatures are those of RFC 8032', async () => {
  for (const [secret, publicKey, message, signature] of RFC) {
    assert.deepEqual(signerFromSeed(secret).sign(message), signature)
    assert.equal((await loadKey(`ed25519-secret:${hex(secret)}\n`)).publicKey, `ed25519:${hex(publicKey)}`)
  }
})

test('a signature is good for one purpose only', async () => {
  const own = await generateKey()
  const purposes = ['entry', 'checkpoint', 'request', 'server']
  for (const made of purposes) {
    const passesFor = purposes.filter((purpose) =>
      isSignedBy(own.publicKey, purpose, message, sign(own, made, message)),
    )
    assert.deepEqual(passesFor, [made])
  }
})

test('a secret shows only when it is saved', async () => {
  const own = await generateKey()
  const secret = own.save().split(':')[1]
  assert.equal((await loadKey(own.save())).publicKey, own.publicKey)
  assert.notEqual((await generateKey()).publicKey, own.publicKey)
  assert.ok(!`${inspect(own, { showHidden: true })}${JSON.stringify(own)}`.includes(secret))
  await assert.rejects(loadKey(own.publicKey), failure('INVALID_KEY', 'public key'))
  await assert.rejects(
    loadKey(`${own.save()}0`),
    (error) => failure('INVALID_KEY')(error) && !error.message.includes(secret),
  )
})
