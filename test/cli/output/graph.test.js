import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Graph } from '../../../dist/src/cli/output/graph.js'

/** Each entry is a letter, and then its parents. */
function draw(entries) {
  const graph = new Graph()
  return entries.split(' ').flatMap(([id, ...parents]) => graph.add(id, parents, id))
}

test('three parents fan out and join again', () => {
  const lines = ['* m', '|\\', '| |\\', '* | | a', '| * | b', '|/ /', '| * c', '|/', '* r']
  assert.deepEqual(draw('mabc ar br cr r'), lines)
})

test('a line crosses those between it and its parent', () => {
  const lines = ['* a', '| * b', '| | * c', '| |/', '|/|', '| * s', '|/', '* r']
  assert.deepEqual(draw('ar bs cr sr r'), lines)
})

test('a root is not joined to what is drawn beneath it', () => {
  assert.deepEqual(draw('a b'), ['* a', '', '* b'])
})
