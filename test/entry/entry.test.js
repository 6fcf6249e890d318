import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Entry, GroveError } from 'merkle-grove'
import { fromHex, hex, utf8 } from '../support/bytes.js'
import { Raw, decode, encode } from '../support/cbor.js'
import { failure } from '../support/databases.js'
import { idOf, keyNumber, readEntry, signed, writeEntry, writeRoot } from '../support/entries.js'

const [ROOT, A, B] = ['00', 'aa', 'bb'].map((byte) => byte.repeat(32))
const key = await keyNumber(0)
const child = () => Entry.builder(ROOT).setParents([A]).setHeight(1)
const manyIds = (length) => Array.from({ length }, (_, n) => idOf(`${n}`))

test('the bytes and the ID of an entry are pinned', () => {
  const entry = Entry.builder(ROOT)
    .setParents([B, A, B])
    .setHeight(1_700_000_000_000)
    .setMetadata('m')
    .setSubtreeData('b', 'hi')
    .setSubtreeParents('b', [A])
    .setSubtreeHeight('a', 0)
    .build()
  const expected = `
    a2 64 74726565 a4 64 726f6f74 5820 ${ROOT} 66 686569676874 1b 0000018bcfe56800
                      67 706172656e7473 82 5820 ${A} 5820 ${B} 68 6d65746164617461 41 6d
       68 7375627472656573 82 a3 64 6e616d65 61 61 66 686569676874 00 67 706172656e7473 80
                              a3 64 64617461 42 6869 64 6e616d65 61 62 67 706172656e7473 81 5820 ${A}`
  assert.equal(hex(entry.bytes), expected.replace(/\s/g, ''))
  assert.equal(entry.id, idOf(entry.bytes))
  assert.equal(entry.id, '00c02d7776647be35930d723d48f0ec36f77100c048e36191d90ad0f736aa913')

  for (const each of [entry, Entry.decode(entry.bytes)]) {
    const { databaseId, parents, height, isRoot, signer, metadata, subtrees } = each
    assert.deepEqual(
      [databaseId, parents, height, isRoot, signer, metadata, subtrees],
      [ROOT, [A, B], 1_700_000_000_000, false, undefined, utf8('m'), ['a', 'b']],
    )
    assert.deepEqual(
      subtrees.map((name) => [each.subtreeHeight(name), each.subtreeParents(name), each.subtreeData(name)]),
      [
        [0, [], undefined],
        [height, [A], utf8('hi')],
      ],
    )
  }
})

test('a signed entry is pinned, and no byte of it can be changed', () => {
  const { id, bytes, signer } = child().setSubtreeData('s', 'x').build({ key })
  assert.equal(signer, key.publicKey)
  assert.equal(id, '490614860de1a80f668cabfc2666e415c0da3c6f7382df30cd828ff995f82ff8')
  for (const [at, byte] of bytes.entries()) assert.throws(() => Entry.decode(bytes.with(at, byte ^ 1)), GroveError)
  assert.throws(() => Entry.decode(bytes.with(-64, bytes.at(-64) ^ 1)), failure('BAD_SIGNATURE', key.publicKey))
})

test('the builder writes what an independent encoder does, and decoding gives it back', () => {
  const edges = [0, 23, 24, 255, 256, 65535, 65536, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1]
  const height = fc.oneof(fc.constantFrom(...edges), fc.maxSafeNat())
  const ids = (minLength) => fc.subarray(manyIds(30).sort(), { minLength })
  const store = fc.record({
    name: fc.string({ unit: 'binary', minLength: 1, maxLength: 60, size: 'max' }),
    parents: ids(0),
    height: fc.option(height, { nil: undefined }),
    data: fc.uint8Array({ maxLength: 300, size: 'max' }),
  })
  const stores = fc.uniqueArray(store, { selector: ({ name }) => name })
  fc.assert(
    fc.property(ids(1), height, stores, fc.constantFrom(key, undefined), (parents, height, stores, key) => {
      const builder = Entry.builder(ROOT).setParents(parents.toReversed()).setHeight(height)
      for (const { name, parents, height, data } of stores) {
        builder.setSubtreeData(name, data).setSubtreeParents(name, parents).setSubtreeHeight(name, height)
      }
      const sorted = stores.toSorted((a, b) => Buffer.compare(utf8(a.name), utf8(b.name)))
      const bytes = writeEntry({ root: ROOT, parents, height, stores: sorted }, key)
      assert.deepEqual(builder.build({ key }).bytes, bytes)
      const decoded = Entry.decode(bytes)
      assert.deepEqual(
        decoded.subtrees.map((name) => [name, decoded.subtreeHeight(name), decoded.subtreeData(name)]),
        sorted.map((each) => [each.name, each.height ?? height, each.data]),
      )
    }),
    { seed: 1 },
  )
})

test('each root is a new database', () => {
  const [one, two] = [Entry.rootBuilder().build(), Entry.rootBuilder().build()]
  assert.notEqual(one.id, two.id)
  assert.deepEqual([one.isRoot, one.databaseId, one.parents, one.subtrees], [true, one.id, [], ['_root']])
})

test('an entry shares no memory with its caller or with other entries', () => {
  const data = utf8('data')
  const builder = child().setSubtreeData('s', data).setMetadata(data)
  data.fill(0)
  const given = Buffer.from(builder.build().bytes)
  for (const entry of [builder.build(), Entry.decode(given)]) {
    builder.setSubtreeData('s', 'other').setParents([B]).build()
    for (const each of [given, entry.bytes, entry.subtreeData('s'), entry.metadata, entry.parents]) each.fill(0)
    assert.deepEqual([entry.subtreeData('s'), entry.metadata, entry.parents], [utf8('data'), utf8('data'), [A]])
    assert.equal(idOf(entry.bytes), entry.id)
    assert.throws(() => (entry.height = 5), TypeError)
  }
})

test('a bad ID is named, with its place', () => {
  const places = {
    'the database ID': (id) => Entry.builder(id).setParents([A]),
    'a main parent': (id) => child().setParents([id]),
    'a parent of the subtree "s"': (id) => child().setSubtreeParents('s', [id]),
  }
  for (const [place, builder] of Object.entries(places)) {
    const refuses = (id, ...expected) => assert.throws(() => builder(id).build(), failure(...expected, place))
    refuses('', 'EMPTY_ID')
    refuses('abc', 'INVALID_ID_LENGTH', '"abc"')
    refuses(`${A}0`, 'INVALID_ID_LENGTH', '65 characters')
    refuses(A.toUpperCase(), 'INVALID_ID_CHARACTERS', A.toUpperCase())
    refuses('g'.repeat(64), 'INVALID_ID_CHARACTERS', 'gggg')
    refuses(`${A.slice(1)}\n`, 'INVALID_ID_CHARACTERS', '\\n')
    refuses(5, 'INVALID_ARGUMENT')
  }
})

test('each other fault of a builder has its code and says where', () => {
  const wide = child()
  for (let n = 0; n <= 4096; n++) wide.setSubtreeData(`${n}`, '')
  for (const [builder, ...expected] of [
    [Entry.builder(ROOT), 'MISSING_PARENTS', ROOT],
    [Entry.rootBuilder().setParents([A]), 'ROOT_WITH_PARENTS', A],
    [Entry.rootBuilder().setSubtreeParents('s', [B]), 'ROOT_WITH_PARENTS', B],
    [child().setSubtreeData('_root', ''), 'ROOT_WITH_PARENTS', A],
    [child().setSubtreeData('', 'x'), 'EMPTY_SUBTREE_NAME'],
    [child().setSubtreeData('é'.repeat(128), ''), 'KEY_TOO_LONG', '256'],
    [child().setSubtreeData('\ud800', ''), 'INVALID_ARGUMENT', 'surrogate'],
    ...[-1, 1.5, NaN, 2 ** 53, '1', 1n].map((height) => [child().setHeight(height), 'INVALID_HEIGHT', `${height}`]),
    [child().setSubtreeHeight('s', -1), 'INVALID_HEIGHT', '"s"'],
    [child().setParents(manyIds(1025)), 'LIMIT_EXCEEDED', '1024'],
    [wide, 'LIMIT_EXCEEDED', '4096'],
    [child().setSubtreeData('s', new Uint8Array(2 ** 24)), 'LIMIT_EXCEEDED', `${2 ** 24}`],
  ]) {
    assert.throws(() => builder.build(), failure(...expected))
  }
  assert.equal(child().setParents(manyIds(1024)).build().parents.length, 1024)
  assert.throws(() => child().build({ key: key.publicKey }), failure('INVALID_KEY'))
  const entry = child().build()
  for (const method of ['subtreeParents', 'subtreeHeight', 'subtreeData', 'changes']) {
    assert.throws(() => entry[method]('nope'), failure('SUBTREE_NOT_FOUND', entry.id, '"nope"'))
  }
})

test('an entry has one encoding', () => {
  const tree = { root: fromHex(ROOT), height: 1, parents: [fromHex(A)] }
  const store = (name) => ({ name, parents: [] })
  const good = encode({ tree, subtrees: [] })
  const withTree = (fields) => encode({ tree: { ...tree, ...fields }, subtrees: [] })
  assert.equal(Entry.decode(good).id, child().build().id)
  const others = {
    'fields in another order': encode({ subtrees: [], tree }),
    'an unknown field': withTree({ zzzzzzzzz: 1 }),
    'a repeated field': fromHex(`a3${hex(good).slice(2)}${hex(encode('subtrees'))}80`),
    'a field that is undefined': withTree({ metadata: new Raw('f7') }),
    'a field that is null': withTree({ metadata: null }),
    'an integer in 2 bytes': withTree({ height: new Raw('1801') }),
    'an integer in 9 bytes': withTree({ height: 1n }),
    'a large height as a float': withTree({ height: 2 ** 40 }),
    'a height of 2^53': withTree({ height: 2n ** 53n }),
    'a tag': withTree({ metadata: new Raw('d84040') }),
    'an indefinite length': encode({ tree, subtrees: new Raw('9fff') }),
    'a length beyond the end': encode({ tree, subtrees: new Raw('9affffffff') }),
    'deep nesting': fromHex('81'.repeat(100_000)),
    'a lone surrogate': encode({ tree, subtrees: [store(new Raw('63eda080'))] }),
    'parents out of order': withTree({ parents: [B, A].map(fromHex) }),
    'a repeated parent': withTree({ parents: [A, A].map(fromHex) }),
    'subtrees in the order of UTF-16': encode({ tree, subtrees: [store('\u{1F600}'), store('\uffff')] }),
    'a repeated subtree': encode({ tree, subtrees: [store('a'), store('a')] }),
    'a root without its subtree': encode({ tree: { height: 0, parents: [] }, subtrees: [] }),
    'a byte after the end': fromHex(`${hex(good)}00`),
    ...Object.fromEntries([...good.keys()].map((length) => [`only ${length} bytes`, good.subarray(0, length)])),
  }
  for (const [fault, bytes] of Object.entries(others)) {
    assert.throws(() => Entry.decode(bytes), failure('MALFORMED_ENTRY', idOf(bytes)), fault)
  }
  assert.throws(() => Entry.decode(withTree({ parents: [] })), failure('MISSING_PARENTS'))
  assert.throws(() => Entry.decode(withTree({ parents: [fromHex('aa')] })), failure('INVALID_ID_LENGTH', '"aa"'))
  assert.throws(() => Entry.decode(withTree({ root: fromHex('') })), failure('EMPTY_ID', 'database ID'))
  assert.throws(() => Entry.decode(hex(good)), failure('INVALID_ARGUMENT'))
})

test('no other spelling of an entry is taken, whichever field is moved, added, left out or retyped', () => {
  const stores = [{ name: 's', parents: [A], height: 2, data: utf8('d') }]
  const original = decode(writeEntry({ root: ROOT, parents: [A], height: 1, metadata: utf8('m'), stores }, key))
  const values = [null, -0, true, 0, 7, 7n, -1, 0.5, 2 ** 32, 2n ** 32n, '', 't', new Uint8Array(), [], new Map()]
  function* spellings(value) {
    if (Array.isArray(value) && value.length > 0) for (const other of spellings(value[0])) yield [other]
    if (!(value instanceof Map)) return
    const fields = [...value]
    for (const [i, [name, field]] of fields.entries()) {
      const rest = fields.toSpliced(i, 1)
      yield new Map(rest)
      for (const at of fields.keys()) yield new Map(rest.toSpliced(at, 0, fields[i]))
      for (const at of [i, i + 1]) yield new Map(fields.toSpliced(at, 0, ['more', 1]))
      for (const other of [...values, ...spellings(field)]) yield new Map(fields.with(i, [name, other]))
    }
  }
  const taken = new Set()
  for (const spelling of spellings(original)) {
    const bytes = spelling.has('signature') ? signed(encode(spelling), key) : encode(spelling)
    try {
      Entry.decode(bytes)
    } catch (error) {
      assert.ok(error instanceof GroveError, error)
      continue
    }
    const { signer, ...fields } = readEntry(bytes)
    const metadata = spelling.get('tree').get('metadata')
    assert.equal(hex(writeEntry({ ...fields, metadata }, signer && key)), hex(bytes))
    taken.add(hex(bytes))
  }
  // The original; without one of four optional fields; three other numbers in each height; and five other values.
  assert.equal(taken.size, 1 + 4 + 2 * 3 + 5)
})

test('whatever a changed byte makes of an entry is refused, or is in its one encoding', () => {
  const bytes = writeRoot()
  let taken = 0
  for (const at of bytes.keys()) {
    for (const byte of [0, 0x18, 0x1b, 0x40, 0x60, 0x80, 0xa0, 0xc0, 0xf6, 0xf7, 0xfb, 0xff, bytes[at] + 1]) {
      const changed = bytes.with(at, byte)
      try {
        Entry.decode(changed)
      } catch (error) {
        assert.ok(error instanceof GroveError, error)
        continue
      }
      assert.deepEqual(encode(decode(changed)), changed)
      taken++
    }
  }
  assert.ok(taken > 0)
})
