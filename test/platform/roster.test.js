import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Roster } from '../../dist/src/platform/roster.js'
import { scaled } from '../support/effort.js'

test('a roster holds what a Set would, with few members and with many', () => {
  const steps = fc.array(fc.nat(999), { maxLength: 2000, size: 'max' })
  const property = fc.property(fc.nat(999), steps, (first, members) => {
    const [roster, model] = [new Roster(), new Set()]
    for (const member of [...Array(first).keys(), ...members]) {
      const wasMember = model.delete(member)
      assert.equal(roster.delete(member), wasMember)
      if (!wasMember) for (const each of [roster, model]) each.add(member)
      assert.equal(roster.size, model.size)
    }
    assert.deepEqual([...roster].sort(), [...model].sort())
  })
  fc.assert(property, { seed: 20, numRuns: scaled(10, 100) })
})

test('a member that leaves a long roster is not sought among all the others', (t) => {
  const [roster, count] = [new Roster(), 3000]
  for (let i = 0; i < count; i++) roster.add(i)
  const { lastIndexOf } = Array.prototype
  let longest = 0
  Array.prototype.lastIndexOf = function (member) {
    longest = Math.max(longest, this.length)
    return lastIndexOf.call(this, member)
  }
  t.after(() => (Array.prototype.lastIndexOf = lastIndexOf))
  for (const member of [0, count - 1]) assert.ok(roster.delete(member))
  assert.ok(longest < count / 10, `a search among ${longest}`)
})
