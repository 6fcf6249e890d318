import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { garbledWord, noteOnGuess, wordsBeyondAscii } from '../../../dist/src/cli/import/western.js'
import { amountOf, splitAmount } from '../../../dist/src/questions/values/amounts.js'
import { instantOf, periodOf, readDate } from '../../../dist/src/questions/values/dates.js'
import { showSum } from '../../../dist/src/questions/values/numbers.js'

const RUNS = { seed: 21, numRuns: 60 }

function iso(text, order = 'dmy', zone = undefined) {
  const moment = readDate(text, order)
  return moment && instantOf(moment, zone).toISOString()
}

function amount(text, mark) {
  const parts = splitAmount(text)
  return parts && amountOf(parts, mark)
}

test('a time is read back as each language writes it', () => {
  const formats = [['en-US', 'mdy'], ['en-GB', 'dmy'], ['de', 'dmy'], ['fr', 'dmy'], ['sv', 'ymd'], ['ja', 'ymd']]
    .flatMap(([language, order]) => ['short', 'medium'].map((dateStyle) =>
      [new Intl.DateTimeFormat(language, { dateStyle, timeStyle: 'medium', timeZone: 'UTC' }), order])) // prettier-ignore
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 2 ** 31 }), (seconds) => {
      const date = new Date(seconds * 1000)
      for (const [format, order] of formats)
        assert.equal(iso(format.format(date), order), date.toISOString(), format.format(date))
    }),
    RUNS,
  )
})

test('offsets and zones give the instant, and what is no date gives nothing', () => {
  for (const text of [
    '2026-01-31T23:30:00-05:00',
    'Sat, 31 Jan 2026 23:30 EST',
    '20260201T043000Z',
    '1st February 2026 10:00 GMT+5:30',
  ])
    assert.equal(iso(text, 'mdy', 'Asia/Tokyo'), '2026-02-01T04:30:00.000Z', text)
  // The clocks there go forward at 02:00 on the first day, and back at 03:00 on the second.
  assert.equal(iso('2026-03-29 03:00', 'dmy', 'Europe/Paris'), '2026-03-29T01:00:00.000Z')
  assert.equal(iso('2026-10-25 02:30', 'dmy', 'Europe/Paris'), '2026-10-25T00:30:00.000Z')
  const { start, end } = periodOf('2026-03-29', 'dmy', 'Europe/Paris')
  assert.equal(end - start, 23 * 3_600_000)
  assert.deepEqual(periodOf('2026-12', 'dmy'), { start: new Date('2026-12-01'), end: new Date('2027-01-01') })
  for (const text of [
    '2026-02-29',
    '31/04/2026',
    '01/13/2026',
    '2026-01-01 25:00',
    '2026-01-01 09:00 IST',
    '5 Foo 2026',
    '1.2.3',
    '',
  ])
    assert.equal(iso(text), undefined, text)
})

test('an amount is read back as each language writes it', () => {
  const formats = [['en-US', 'USD', 'point'], ['en-IN', 'INR', 'point'], ['de-CH', 'CHF', 'point'], ['de', 'EUR', 'comma'],
    ['fr', 'EUR', 'comma'], ['fr', 'USD', 'comma'], ['sv', 'SEK', 'comma'], ['pt-BR', 'BRL', 'comma'], ['pl', 'PLN', 'comma']]
    .flatMap(([language, currency, mark]) => [{ currencySign: 'accounting' }, { signDisplay: 'always', currencyDisplay: 'code' }]
      .map((style) => [new Intl.NumberFormat(language, { style: 'currency', currency, ...style }), mark])) // prettier-ignore
  fc.assert(
    fc.property(fc.integer(), (cents) => {
      for (const [format, mark] of formats)
        assert.equal(amount(format.format(cents / 100), mark), cents / 100, format.format(cents / 100))
      assert.equal(showSum(BigInt(cents), 2), (cents / 100).toFixed(2))
    }),
    RUNS,
  )
})

test('signs at the end count, and what is no amount gives nothing', () => {
  for (const text of ['3.00-', '3.00 DR', '$(3)', '−3', '－３', 'Fr. -3.-'])
    assert.equal(amount(text, 'point'), -3, text)
  assert.deepEqual([amount('3 CR', 'point'), amount('$.50', 'point'), amount('Rs.50', 'point')], [3, 0.5, 50])
  for (const text of ['(-3)', '3-4', '5k', '1,23', '10²', 'ABC 5', '(3', '2026-01-31', '12345678901234567890', '-', ''])
    assert.equal(amount(text, 'point'), undefined, text)
})

test('Western words pass as Windows-1252, and the words of other scripts do not', () => {
  const wordsOf = (bytes) => wordsBeyondAscii([`id\r`, `\n${bytes.slice(0, 2)}`, bytes.slice(2)])
  for (const word of [
    'Café',
    'ÉTÉ',
    'à',
    'Größe',
    '\x93\x8cuvre\x94',
    'l\x92été',
    '£5',
    '\x80\x80\x80',
    '20°C',
    'm²',
    '¿Qué?',
    'Nº',
    'µg',
    'þú',
    'Acme®',
  ])
    assert.equal(garbledWord(wordsOf(word)), undefined, word)
  // 東京 and 山田 in Shift JIS, 北京 in GBK, and чай in Windows-1251.
  for (const word of ['\x93\x8c\x8b\x9e', '\x8eR\x93c', '\xb1\xb1\xbe\xa9', '\xf7\xe0\xe9'])
    assert.equal(garbledWord(wordsOf(word))?.line, 2, word)
  assert.match(noteOnGuess(wordsOf('n\xe1zev\nhru\xe8ka')), /if "hruèka" on line 3 is wrong.*windows-1250 for "hručka"/)
})
