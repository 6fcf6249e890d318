import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { JsonReader, parseJson } from '../../../dist/src/questions/values/json.js'
import { toJson } from '../../../dist/src/questions/text/text.js'
import { scaled } from '../../support/effort.js'

const runs = { seed: 9, numRuns: 500 }
const isExact = (text) => !/\d{16}/.test(text)

test('the reader agrees with JSON.parse, wherever the chunks are cut', () => {
  const rows = fc.array(fc.jsonValue({ stringUnit: 'binary', maxDepth: 3 }), { maxLength: 30 })
  const property = fc.property(rows, fc.integer({ min: 1, max: 50 }), (values, size) => {
    const texts = values.map((value) => JSON.stringify(value, null, 1).replaceAll('\n', '\r\n')).filter(isExact)
    const text = `[${texts.join(',\r\n')}]`
    const window = Math.max(1, ...texts.map(({ length }) => length))
    const reader = new JsonReader(text.match(new RegExp(`[^]{1,${size}}`, 'g')).values(), { name: 'text', window })
    const read = Array.from(reader.elements(), () => reader.value())
    assert.deepEqual(JSON.parse(toJson(read)), JSON.parse(text))
    assert.equal(reader.line, text.split('\n').length)
  })
  fc.assert(property, runs)
})

test('the reader accepts just what JSON.parse accepts', () => {
  const pieces = fc.constantFrom(...'[ ] { } , : " \\ 0 1 - . e true null "a"'.split(' '), ' ', '\n')
  const accepts = (parse) => {
    try {
      return parse() !== undefined
    } catch (error) {
      return /exactly|twice/.test(error.message)
    }
  }
  const property = fc.property(fc.array(pieces, { maxLength: 6 }), (parts) => {
    const text = parts.join('')
    assert.equal(
      accepts(() => parseJson(text, 'text')),
      accepts(() => JSON.parse(text)),
    )
  })
  fc.assert(property, { ...runs, numRuns: scaled(2000, 20_000) })
})
