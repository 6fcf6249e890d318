import { type Key, bytesOf, toHex } from '../../proofs/bytes.js'
import type { DrawnNode } from '../../proofs/proof-tree.js'
import { counted } from '../questions/text/text.js'
import { STATE, STORES, textOfKey } from '../reads/layout.js'
import { type Child, html, note, svg } from './dom.js'
import { type Descent, descentsOf } from './proof-path.js'
import { fullHash, label, plainLabel } from './text.js'

const WIDTH = 330
const LEVEL = 27
const NODE = { width: 108, height: 19 }
/** How far a step to the left or right moves a node, and how far all steps together may. */
const [STEP, MOST_DRIFT] = [12, 24]
const SIBLING_OFFSET = 72

const textOf = (key: Key): string => textOfKey(bytesOf(key))
const startOf = (hash: Uint8Array): string => toHex(hash.subarray(0, 4))

/** The verified proof of one key of a store: each tree that it passes through, with the root on top. */
export function drawProof(proof: Uint8Array, rootHash: Uint8Array, store: string, key: string): HTMLElement {
  const titles: Child[][] = [['The database'], ['Its stores'], ['The store ', label(store, 24)], ['Its state']]
  const path = [STORES, store, STATE, key]
  const trees = descentsOf(proof, path).map((descent, i) =>
    html(
      'li',
      { class: 'tree' },
      html('h4', {}, ...titles[i]!),
      descent.nodes.length > 0 && drawDescent(descent, path[i]!),
      !descent.found && html('p', { class: 'gap' }, ...describeGap(descent, path[i]!)),
    ),
  )
  return html(
    'section',
    { class: 'proof' },
    html('h3', {}, 'Proof ', html('span', { class: 'quiet' }, counted(proof.length, 'byte'))),
    html('p', { class: 'root' }, html('strong', {}, '✓ Trusted root'), fullHash(toHex(rootHash))),
    html('ol', {}, ...trees),
    note(
      'Read from the bottom up. Your browser hashed each node with its children, and the top of each tree into ',
      'the tree above, and arrived at the trusted root. A triangle is a whole subtree, given by its hash alone.',
    ),
  )
}

function describeGap({ lower, upper }: Descent, wanted: string): Child[] {
  const [low, high] = [lower, upper].map((key) => key !== undefined && html('b', {}, label(textOf(key))))
  const absent = html('b', {}, label(wanted))
  if (low && high) return [low, ' and ', high, ' are neighbours, so ', absent, ' is not between them.']
  if (low) return [low, ' is the last key, and ', absent, ' would come after it.']
  if (high) return [high, ' is the first key, and ', absent, ' would come before it.']
  return ['This tree is empty.']
}

function drawDescent({ nodes, found }: Descent, wanted: string): SVGElement {
  const [lines, shapes]: [SVGElement[], SVGElement[]] = [[], []]
  let [x, y, bottom] = [WIDTH / 2, NODE.height / 2 + 1, 0]
  nodes.forEach((drawn, depth) => {
    const next = nodes[depth + 1]
    let nextX = x
    for (const [child, side] of [
      [drawn.left, -1],
      [drawn.right, 1],
    ] as const) {
      if (!child) continue
      bottom = y + LEVEL
      if (child === next) {
        nextX = Math.min(Math.max(x + side * STEP, WIDTH / 2 - MOST_DRIFT), WIDTH / 2 + MOST_DRIFT)
        lines.push(svg('path', { class: 'way', d: `M${x} ${y}L${nextX} ${bottom}` }))
      } else {
        const tip = x + side * SIBLING_OFFSET
        lines.push(svg('path', { class: 'aside', d: `M${x + side * (NODE.width / 2 - 8)} ${y}L${tip} ${bottom - 6}` }))
        shapes.push(drawSubtree(child, tip, bottom, side))
      }
    }
    shapes.push(drawNode(drawn, x, y, found && !next))
    bottom = Math.max(bottom, y)
    x = nextX
    y += LEVEL
  })
  const description = `${counted(nodes.length, 'node')} on the way to ${plainLabel(wanted, 60)}`
  const viewBox = `0 0 ${WIDTH} ${bottom + NODE.height / 2 + 1}`
  return svg('svg', { viewBox, role: 'img', 'aria-label': description }, ...lines, ...shapes)
}

function drawNode({ node: { key }, hash }: DrawnNode, x: number, y: number, isTarget: boolean): SVGElement {
  return svg(
    'g',
    { class: isTarget ? 'node target' : key === undefined ? 'node' : 'node named' },
    svg('title', {}, `A node with the hash ${toHex(hash)}`),
    svg('rect', { x: x - NODE.width / 2, y: y - NODE.height / 2, ...NODE, rx: NODE.height / 2 }),
    svg('text', { x, y, 'text-anchor': 'middle' }, key === undefined ? startOf(hash) : plainLabel(textOf(key), 14)),
  )
}

function drawSubtree({ hash }: DrawnNode, x: number, y: number, side: number): SVGElement {
  return svg(
    'g',
    { class: 'subtree' },
    svg('title', {}, `A subtree with the hash ${toHex(hash)}`),
    svg('path', { d: `M${x} ${y - 6}l6 11h-12z` }),
    svg('text', { x: x + side * 10, y, 'text-anchor': side < 0 ? 'end' : 'start' }, startOf(hash)),
  )
}
