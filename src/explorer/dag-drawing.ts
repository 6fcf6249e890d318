import { type Edge, layOut } from './dag-columns.js'
import { svg } from './dom.js'

/** As the height of `.entries li` in style.css. */
const ROW = 52
const [COLUMN, MOST_WIDTH, MARGIN] = [20, 120, 18]
const COLOURS = 5

export interface DagNode {
  id: string
  parents: string[]
  voided: boolean
  isTip: boolean
}

/** The graph that stands beside a list of entries, newest first. Dashed lines lead to other pages. */
export function drawDag(nodes: DagNode[]): SVGElement {
  const { columns, edges } = layOut(nodes)
  const lastColumn = Math.max(...columns, ...edges.map(({ column }) => column))
  const xOf = (column: number): number => MARGIN + column * Math.min(COLUMN, MOST_WIDTH / lastColumn)
  const yOf = (row: number): number => (row + 0.5) * ROW
  const colourOf = (column: number): string => `column-${column % COLOURS}`
  const bend = (from: number, to: number, y: number): string =>
    `C${xOf(from)} ${y + ROW / 4} ${xOf(to)} ${y + ROW / 4} ${xOf(to)} ${y + ROW / 2}`

  function drawEdge({ from, to, column }: Edge): SVGElement {
    const start = `M${xOf(columns[from]!)} ${yOf(from)}${bend(columns[from]!, column, yOf(from))}`
    if (to === undefined)
      return svg('path', { class: `beyond ${colourOf(column)}`, d: `${start}V${nodes.length * ROW}` })
    return svg('path', {
      class: `edge ${colourOf(column)}`,
      d: `${start}V${to * ROW}${bend(column, columns[to]!, to * ROW)}`,
    })
  }

  function drawNode({ parents, voided, isTip }: DagNode, row: number): SVGElement {
    const [x, y] = [xOf(columns[row]!), yOf(row)]
    const hasOnlyNewerChildren = !isTip && !edges.some(({ to }) => to === row)
    return svg(
      'g',
      { class: voided ? 'void' : `${colourOf(columns[row]!)}${parents.length > 1 ? ' merge' : ''}` },
      hasOnlyNewerChildren && svg('path', { class: 'beyond', d: `M${x} ${y}v${-ROW / 2}` }),
      svg('circle', { cx: x, cy: y, r: voided ? 7 : 5 }),
      voided && svg('path', { d: `M${x - 3} ${y - 3}l6 6m0 -6l-6 6` }),
    )
  }

  // The list beside it says the same in words.
  const frame = { class: 'dag', width: xOf(lastColumn) + MARGIN, height: nodes.length * ROW, 'aria-hidden': true }
  return svg('svg', frame, ...edges.map(drawEdge), ...nodes.map(drawNode))
}
