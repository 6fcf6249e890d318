import assert from 'node:assert/strict'
import { createHash, hkdfSync } from 'node:crypto'
import { test } from 'node:test'
import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { ed25519 } from '@noble/curves/ed25519.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { erasable, loadKey } from 'merkle-grove'
import { bytesOf } from '../../dist/proofs/bytes.js'
import { hpkeOpen, hpkeSeal } from '../../dist/src/encryption/hpke.js'
import { StoreKey } from '../../dist/src/encryption/store-key.js'
import { Ciphertext } from '../../dist/src/entry/opaque.js'
import { fromHex, hex, utf8 } from '../support/bytes.js'
import { decode, encode } from '../support/cbor.js'
import { historyOf, newDatabase } from '../support/databases.js'
import { readEntry } from '../support/entries.js'
import { commitment } from '../support/secrets.js'

const counting = (from, length) => Uint8Array.from({ length }, (_, i) => from + i)
const SODIUM = {
  seed: '421151a459faeade3d247115f94aedae42318124095afabe4d1451a559faedee',
  publicKey: 'f1814f0e8ff1043d8a44d25babff3cedcae6c22c3edaa48f857ae70de2baae50',
  secret: '8052030376d47112be7f73ed7a019293dd12ad910b654455798b4667d73de166',
}
const member = await loadKey(`ed25519-secret:${SODIUM.seed}`)

test('HPKE gives the first message of RFC 9180, A.2.1', () => {
  const [recipient, secret, ephemeral] = [
    '4310ee97d88cc1f088a5576c77ab0cf5c3ac797f3d95139c6c84b5429c59662a',
    '8057991eef8f1f1af18f4a9491d16a1ce333f695d4db8e38da75975c4478e0fb',
    'f4ec9b33b792c372c1d2c2063507b684ef925b8c75a42dbcbf57d63ccd381600',
  ].map(fromHex)
  const [info, aad, message] = ['Ode on a Grecian Urn', 'Count-0', 'Beauty is truth, truth beauty'].map(utf8)
  const sealed =
    '1afa08d3dec047a643885163f1180476fa7ddb54c6a8029ea33f95796bf2ac4a' +
    '1c5250d8034ec2b784ba2cfd69dbdb8af406cfe3ff938e131f0def8c8b60b4db21993c62ce81883d2dd1b51a28'
  assert.equal(hex(hpkeSeal(recipient, info, aad, message, ephemeral)), sealed)
  assert.deepEqual(hpkeOpen(secret, info, aad, fromHex(sealed)), message)
  assert.throws(() => hpkeOpen(secret, aad, aad, fromHex(sealed)), /tag/)
})

test('XChaCha20-Poly1305 gives A.3.1 of draft-irtf-cfrg-xchacha-03', () => {
  const message =
    "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it."
  const cipher = xchacha20poly1305(counting(0x80, 32), counting(0x40, 24), fromHex('50515253c0c1c2c3c4c5c6c7'))
  assert.equal(
    hex(cipher.encrypt(utf8(message))),
    'bd6d179d3e83d43b9576579493c0e939572a1700252bfaccbed2902c21396cbb731c7f1b0b4aa6440bf3a82f4eda7e39ae64c6708c54c216cb' +
      '96b72e1213b4522f8c9ba40db5d945b11b69b982c1bb9e3f3fac2bc369488f76b2383565d3fff921f9664c97637da9768812f615c68b13b52e' +
      'c0875924c1c7987947deafd8780acf49',
  )
})

test('HKDF gives A.1 and A.3 of RFC 5869', () => {
  const material = new Uint8Array(22).fill(0x0b)
  assert.equal(
    hex(hkdf(sha256, material, counting(0, 13), counting(0xf0, 10), 42)),
    '3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865',
  )
  assert.equal(
    hex(hkdf(sha256, material, undefined, undefined, 42)),
    '8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d9d201395faa4b61a96c8',
  )
})

test("a member's X25519 key is that of libsodium's test ed25519_convert", () => {
  assert.equal(hex(ed25519.utils.toMontgomery(fromHex(member.publicKey.slice(-64)))), SODIUM.publicKey)
  assert.equal(hex(ed25519.utils.toMontgomerySecret(fromHex(SODIUM.seed))), SODIUM.secret)
})

const [place, secret] = [{ databaseId: 'ab'.repeat(32), store: 'notes' }, counting(0, 32)]
const key = new StoreKey(place, secret)
const label = (purpose, ...more) => encode([`merkle-grove ${purpose} v1`, place.databaseId, place.store, ...more])
const derived = (purpose) => new Uint8Array(hkdfSync('sha256', secret, '', label(purpose), 32))

const PINNED = {
  id: '26b6ae8dbb845c941da711e5b9216c2f2ea31775af8eedbc3fcd9ebfa5e51993',
  wrap: 'f47b54bf84f80cd82613cf796ca4f9b08a411730ec016cb67636e42b8fbf1b786bee061b187a560f1f0a923722e152ba143e0ca6543f6f1a6fa5dbf23cdfa73fb7291049418b5d7f57bb57fdd380be68',
  row: '26b6ae8dbb845c941da711e5b9216c2f2ea31775af8eedbc3fcd9ebfa5e519932ff663001b7a0e642b617e97eecc4214356569961a4c82b2e8a7c35947dfd9b8cd49f9ee8f0e404e2b07a0966f22',
}

test('a key, a wrap and a row are made as docs/security-secrets.md says', () => {
  const id = derived('key ID')
  assert.equal(hex(bytesOf(key.id)), hex(id))
  const wrapped = key.wrapFor(member.publicKey)
  assert.deepEqual(hpkeOpen(fromHex(SODIUM.secret), label('wrap', id), new Uint8Array(), wrapped), secret)
  const { bytes } = key.seal('row', 'hello')
  const cipher = xchacha20poly1305(derived('row key'), bytes.subarray(32, 56), label('row', 'row'))
  assert.deepEqual([hex(bytes.subarray(0, 32)), decode(cipher.decrypt(bytes.subarray(56)))], [hex(id), 'hello'])
  assert.notDeepEqual(key.seal('row', 'hello').bytes, bytes)
})

test('a wrap and a row of the first release open', () => {
  assert.equal(hex(bytesOf(key.id)), PINNED.id)
  const unwrapped = StoreKey.unwrap(place, key.id, fromHex(PINNED.wrap), member)
  assert.deepEqual(unwrapped.open('row', new Ciphertext(fromHex(PINNED.row))), { value: 'hello' })
})

test('they open in no other place, and with no bit changed', () => {
  const row = fromHex(PINNED.row)
  for (const name of ['other', null]) assert.equal(key.open(name, new Ciphertext(row)), undefined)
  for (const other of [{ store: 'other' }, { databaseId: 'cd'.repeat(32) }]) {
    assert.equal(new StoreKey({ ...place, ...other }, secret).open('row', new Ciphertext(row)), undefined)
    assert.equal(StoreKey.unwrap({ ...place, ...other }, key.id, fromHex(PINNED.wrap), member), undefined)
  }
  for (let at = 32; at < row.length; at++)
    for (const spoilt of [row.with(at, row[at] ^ 1), row.subarray(0, at)])
      assert.equal(key.open('row', new Ciphertext(spoilt)), undefined)
})

test('a wrap of another key than its ID names gives nothing, and none is made for a point of small order', () => {
  const other = hpkeSeal(fromHex(SODIUM.publicKey), label('wrap', derived('key ID')), new Uint8Array(), counting(1, 32))
  assert.equal(StoreKey.unwrap(place, key.id, other, member), undefined)
  for (const point of ['01'.padEnd(64, '0'), '0'.repeat(64), `ec${'f'.repeat(60)}7f`, 'f'.repeat(64)])
    assert.equal(key.wrapFor(`ed25519:${point}`), undefined)
})

test('an erasable value is in its entry as its subject and the SHA-256 of a salted content', async () => {
  const { db } = await newDatabase()
  await db.transaction((tx) => tx.doc('d').set('k', erasable('hello', 'p')))
  const { bytes, contents } = (await historyOf(db)).at(-1)
  assert.match(hex(contents[0]), /^83617050[\da-f]{32}6568656c6c6f$/)
  const hash = createHash('sha256').update(contents[0]).digest()
  assert.equal(hex(readEntry(bytes).stores.at(-1).data), hex(encode([['set', ['k'], commitment('p', hash)]])))
})
