import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { applyEdits } from '../../dist/src/merk/avl.js'
import { hashTree } from '../../dist/src/merk/hash-tree.js'
import { Cell } from '../../dist/src/merk/node.js'
import { reshape } from '../../dist/src/merk/reshape.js'
import { hex } from '../support/bytes.js'
import { scaled } from '../support/effort.js'

const keyOf = (n) => String(n).padStart(6, '0')
const put = (n) => ({ key: keyOf(n), cell: new Cell(keyOf(n), 0, 0, 0n) })
const remove = (n) => ({ key: keyOf(n), cell: undefined })
const from = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i)
const build = (...batches) => batches.reduce((tree, edits) => applyEdits(tree, edits), undefined)
const singly = (edits) => edits.map((edit) => [edit])

function shapeOf(tree) {
  if (!tree) return '-'
  return tree.left || tree.right ? `${+tree.key}(${shapeOf(tree.left)},${shapeOf(tree.right)})` : `${+tree.key}`
}

const nodesOf = (tree) => (tree ? [...nodesOf(tree.left), tree, ...nodesOf(tree.right)] : [])

function assertBalanced(tree) {
  if (!tree) return 0
  const [left, right] = [assertBalanced(tree.left), assertBalanced(tree.right)]
  assert.ok(Math.abs(left - right) <= 1, `${tree.key} is out of balance`)
  assert.equal(tree.height, 1 + Math.max(left, right))
  return tree.height
}

/** Scattered edits, or a run of neighbours, which skews a tree far more. */
const batch = fc.oneof(
  fc
    .uniqueArray(fc.tuple(fc.nat(200), fc.constantFrom(put, put, remove)), { selector: ([n]) => n, maxLength: 20 })
    .map((edits) => edits.sort(([a], [b]) => a - b).map(([n, edit]) => edit(n))),
  fc
    .tuple(fc.nat(200), fc.nat(100), fc.constantFrom(put, remove))
    .map(([n, more, edit]) => from(n, n + more).map(edit)),
)
const batches = fc.array(batch, { minLength: 1, maxLength: 12 })

test("trees take GroveDB's shapes", () => {
  const shapes = {
    '2(1,3(-,4))': singly(from(1, 4).map(put)),
    '3(2(1,-),4)': [from(1, 4).map(put)],
    '5(2(1,3),6(-,7))': [from(1, 7).map(put), [remove(4)]],
    '5(3(1(-,2),4),7(6,8))': [[put(1)], from(2, 8).map(put)],
    '2(1,5(4,-))': [[put(1), put(2), remove(3), put(4), put(5)]],
    '8(6(5,7),10(9,11))': [from(1, 11).map(put), ...singly(from(1, 4).map(remove))],
  }
  for (const [shape, steps] of Object.entries(shapes)) assert.equal(shapeOf(build(...steps)), shape)
})

test("bare trees have GroveDB's hashes", () => {
  function rootOf(keys, value) {
    const tree = build(keys.map((key) => ({ key, cell: Object.assign(new Cell(key, 0, 0, 0n), { value }) })))
    return hex(new Uint8Array(hashTree(tree).buffer, tree.hashAddress, 32))
  }
  assert.equal(rootOf(['\0'], Uint8Array.of(1)), '0a6c99a336ad3e9be4cc66ac9ecbc57ee6ea616ee3d0401541085202f17a42cf')
  const keys = from(0, 19).map((n) => String.fromCharCode(n).padStart(8, '\0'))
  assert.equal(rootOf(keys, Buffer.alloc(60, 0x7b)), '7ea860c93be17b21ce9a57178b8f88346709da5a4799f02fe3a80168efed8c93')
})

test('after any batch a tree is balanced and holds what a sorted map does, and the former tree is unchanged', () => {
  const property = fc.property(batches, (steps) => {
    const model = new Map()
    let tree
    for (const edits of steps) {
      const [former, formerShape] = [tree, shapeOf(tree)]
      tree = applyEdits(tree, edits)
      for (const { key, cell } of edits) model.set(key, cell)
      const expected = [...model.keys()].sort().flatMap((key) => model.get(key) ?? [])
      const nodes = nodesOf(tree)
      assert.equal(nodes.length, expected.length)
      assert.ok(nodes.every(({ cell }, i) => cell === expected[i]))
      assertBalanced(tree)
      assert.equal(shapeOf(former), formerShape)
    }
  })
  fc.assert(property, { seed: 6, numRuns: scaled(50, 300) })
})

test('reshape restores any former tree from the edited keys and the heights that a watcher saw change', () => {
  const property = fc.property(batches, batches, (earlier, later) => {
    const former = build(...earlier)
    const first = new Map()
    const note = (key, node) => first.has(key) || first.set(key, { key, height: node?.height ?? 0, cell: node?.cell })
    const watcher = { met: ({ key }, node) => note(key, node), resized: (node) => note(node.key, node) }
    const changed = later.reduce((tree, edits) => applyEdits(tree, edits, watcher), former)

    const placements = [...first.keys()].sort().map((key) => first.get(key))
    const restored = reshape(changed, placements)
    assert.equal(shapeOf(restored), shapeOf(former))
    const formerNodes = nodesOf(former)
    assert.ok(nodesOf(restored).every(({ cell }, i) => cell === formerNodes[i].cell))
    assertBalanced(restored)
  })
  fc.assert(property, { seed: 7, numRuns: scaled(80, 500) })
})

test('reshape turns any tree into any other from the heights that differ', () => {
  const property = fc.property(batches, batches, (...histories) => {
    const [start, goal] = histories.map((steps) => build(...steps))
    const [had, wanted] = [start, goal].map((tree) => new Map(nodesOf(tree).map((node) => [node.key, node])))
    const placements = [...new Set([...had.keys(), ...wanted.keys()])]
      .sort()
      .filter((key) => had.get(key)?.height !== wanted.get(key)?.height)
      .map((key) => ({
        key,
        height: wanted.get(key)?.height ?? 0,
        cell: had.has(key) ? undefined : wanted.get(key).cell,
      }))
    assert.equal(shapeOf(reshape(start, placements)), shapeOf(goal))
  })
  fc.assert(property, { seed: 8, numRuns: scaled(50, 300) })
})

test('deleting 100,000 keys in one batch does not overflow the stack', () => {
  const full = build(from(0, 100_001).map(put))
  const deletes = from(1, 100_000).map(remove)
  const keysLeft = nodesOf(applyEdits(full, deletes)).map(({ key }) => +key)
  assert.deepEqual(keysLeft, [0, 100_001])
  assert.equal(applyEdits(undefined, deletes), undefined)
})
