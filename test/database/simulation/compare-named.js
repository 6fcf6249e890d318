// Holds the pages, totals and offsets of named indexes, and their proofs, against the model.
import assert from 'node:assert/strict'
import { hex } from '../../support/bytes.js'
import { allPages, failure, provedRead } from '../../support/databases.js'
import { SCALARS, TABLES } from './chance.js'
import { UNCUT_BYTES, fieldsBytes, namedKey } from './index-keys.js'
import { isScalar, mapCommitments, rankOf } from './values.js'

/** `equals` and `range`, mostly from what the rows have. */
function someMatch(named, values, chance) {
  const places = [...values].map(([key, row]) => mapCommitments(named.placeOf(key, row), () => null))
  const place = chance.pick(places) ?? named.placeOf('', null)
  const scalar = (value) => (isScalar(value) && !chance.oneIn(8) ? value : chance.pick(SCALARS))
  const equals = place.slice(0, chance.below(place.length)).map(scalar)
  const type = rankOf(scalar(place[equals.length]))
  const members = [...SCALARS, ...places.map((each) => each[equals.length])].filter((value) => rankOf(value) === type)
  return { equals, range: chance.bounds(members) }
}

export async function compareNamed(db, past, chance, met) {
  for (const store of TABLES) {
    const { values, indexes } = past.state(store)
    const byKey = new Map(past.rows(store).map((row) => [row.key, row]))
    for (const [index, { named }] of indexes) {
      if (!named) continue
      const [match, { definition }] = [someMatch(named, values, chance), named]
      const keys = named.keysOf(values, match)
      const read = { store, index, ...match, ...(chance.oneIn(2) && { definition }) }
      const page = { kind: 'index', reverse: chance.oneIn(2), limit: 1 + chance.below(4) }
      const rows = (page.reverse ? keys.toReversed() : keys).map((key) => byKey.get(key))
      assert.deepEqual(await allPages(db, { ...read, ...page }), rows)

      const offset = 1 + chance.below(keys.length + 1)
      const [total, skipping] = [
        { ...read, kind: 'total' },
        { ...read, ...page, offset },
      ]
      const bounds = [match.equals, ...Object.values(match.range).map((bound) => [...match.equals, bound])]
      if (bounds.some((bound) => fieldsBytes(bound).length > UNCUT_BYTES)) {
        for (const refused of [total, skipping])
          await assert.rejects(db.prove(refused), failure('LIMIT_EXCEEDED', 'cut'))
        met.refusals++
        continue
      }
      const expected = named.totalOf(keys)
      assert.deepEqual(await provedRead(db, total), { rows: [expected], definition })
      met.totals += expected.count
      met.skipped += expected.skipped ?? 0

      const starts = keys.map((key) => hex(namedKey(named, values.get(key), key).subarray(0, UNCUT_BYTES)))
      const found = await allPages(db, skipping).catch((error) => {
        assert.ok(new Set(starts).size < starts.length, error)
        failure('LIMIT_EXCEEDED', 'begin alike')(error)
      })
      if (found) assert.deepEqual(found, rows.slice(offset))
      met.offsets += found?.length ?? 0
    }
  }
}
