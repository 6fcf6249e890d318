import { svg } from './dom.js'
import { type Edge, layOut } from './dag-columns.js'

/** As the height of `.entries li` in style.css. */
const ROW = 52
const [LANE, MOST_WIDTH, MARGIN] = [20, 120, 18]
const COLOURS = 5

export interface DagNode {
  id: string
  parents: string[]
  voided: boolean
  isTip: boolean
}

/** The graph that stands beside a list of entries, newest first. Dashed lines lead to other pages. */
export function drawDag(nodes: DagNode[]): SVGElement {
  const { lanes, edges } = layOut(nodes)
  const lastLane = Math.max(...lanes, ...edges.map(({ lane }) => lane))
  const xOf = (lane: number): number => MARGIN + lane * Math.min(LANE, MOST_WIDTH / lastLane)
  const yOf = (row: number): number => (row + 0.5) * ROW
  const colourOf = (lane: number): string => `lane-${lane % COLOURS}`
  const bend = (from: number, to: number, y: number): string =>
    `C${xOf(from)} ${y + ROW / 4} ${xOf(to)} ${y + ROW / 4} ${xOf(to)} ${y + ROW / 2}`

  function drawEdge({ from, to, lane }: Edge): SVGElement {
    const start = `M${xOf(lanes[from]!)} ${yOf(from)}${bend(lanes[from]!, lane, yOf(from))}`
    if (to === undefined) return svg('path', { class: `beyond ${colourOf(lane)}`, d: `${start}V${nodes.length * ROW}` })
    return svg('path', {
      class: `edge ${colourOf(lane)}`,
      d: `${start}V${to * ROW}${bend(lane, lanes[to]!, to * ROW)}`,
    })
  }

  function drawNode({ parents, voided, isTip }: DagNode, row: number): SVGElement {
    const [x, y] = [xOf(lanes[row]!), yOf(row)]
    const hasOnlyNewerChildren = !isTip && !edges.some(({ to }) => to === row)
    return svg(
      'g',
      { class: voided ? 'void' : `${colourOf(lanes[row]!)}${parents.length > 1 ? ' merge' : ''}` },
      hasOnlyNewerChildren && svg('path', { class: 'beyond', d: `M${x} ${y}v${-ROW / 2}` }),
      svg('circle', { cx: x, cy: y, r: voided ? 7 : 5 }),
      voided && svg('path', { d: `M${x - 3} ${y - 3}l6 6m0 -6l-6 6` }),
    )
  }

  // The list beside it says the same in words.
  const frame = { class: 'dag', width: xOf(lastLane) + MARGIN, height: nodes.length * ROW, 'aria-hidden': true }
  return svg('svg', frame, ...edges.map(drawEdge), ...nodes.map(drawNode))
}
