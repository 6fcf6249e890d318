/** An edge leaves its child, runs down one column, and bends into its parent. */
export interface Edge {
  from: number
  /** The parent's row. Undefined for parents that are further down than the last row. */
  to: number | undefined
  column: number
}

export interface Layout {
  /** The column of each row. */
  columns: number[]
  edges: Edge[]
}

/** Lays out a page of a DAG, children first, so that no edge runs through another entry. */
export function layOut(entries: { id: string; parents: string[] }[]): Layout {
  const rowOf = new Map(entries.map(({ id }, row) => [id, row]))
  const BEYOND = entries.length
  /** The row that each column is on its way to. */
  const bound: (number | undefined)[] = []
  const freeColumn = (): number => (bound.includes(undefined) ? bound.indexOf(undefined) : bound.length)
  const layout: Layout = { columns: [], edges: [] }

  entries.forEach(({ parents }, row) => {
    const own = bound.includes(row) ? bound.indexOf(row) : freeColumn()
    layout.columns.push(own)
    bound.forEach((target, column) => target === row && (bound[column] = undefined))
    // All parents beyond the page share one edge, so a merge of thousands stays narrow.
    const targets = [...new Set(parents.map((id) => rowOf.get(id) ?? BEYOND))].sort((a, b) => a - b)
    targets.forEach((target, i) => {
      const column = i === 0 ? own : target !== BEYOND && bound.includes(target) ? bound.indexOf(target) : freeColumn()
      bound[column] = target
      layout.edges.push({ from: row, to: target === BEYOND ? undefined : target, column })
    })
  })
  return layout
}
