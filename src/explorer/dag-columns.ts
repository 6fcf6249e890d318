/** An edge leaves its child, runs down one lane, and bends into its parent. */
export interface Edge {
  from: number
  /** The parent's row. Undefined for parents that are further down than the last row. */
  to: number | undefined
  lane: number
}

export interface Layout {
  /** The lane of each row. */
  lanes: number[]
  edges: Edge[]
}

/** Lays out a page of a DAG, children first, so that no edge runs through another entry. */
export function layOut(entries: { id: string; parents: string[] }[]): Layout {
  const rowOf = new Map(entries.map(({ id }, row) => [id, row]))
  const BEYOND = entries.length
  /** The row that each lane is on its way to. */
  const bound: (number | undefined)[] = []
  const freeLane = (): number => (bound.includes(undefined) ? bound.indexOf(undefined) : bound.length)
  const layout: Layout = { lanes: [], edges: [] }

  entries.forEach(({ parents }, row) => {
    const own = bound.includes(row) ? bound.indexOf(row) : freeLane()
    layout.lanes.push(own)
    bound.forEach((target, lane) => target === row && (bound[lane] = undefined))
    // All parents beyond the page share one edge, so a merge of thousands stays narrow.
    const targets = [...new Set(parents.map((id) => rowOf.get(id) ?? BEYOND))].sort((a, b) => a - b)
    targets.forEach((target, i) => {
      const lane = i === 0 ? own : target !== BEYOND && bound.includes(target) ? bound.indexOf(target) : freeLane()
      bound[lane] = target
      layout.edges.push({ from: row, to: target === BEYOND ? undefined : target, lane })
    })
  })
  return layout
}
