/** Draws a DAG as `git log --graph` does. Children must come before their parents. */
export class Graph {
  /** The entry that each column leads down to. */
  private columns: string[] = []
  private isBelowRoot = false

  /** The entry's own line, and those that lead on to the next. */
  add(id: string, parents: string[], label: string): string[] {
    // A store can have several roots, and what is drawn right beneath one is not its parent.
    const lines = this.isBelowRoot ? [this.columns.map(() => '|').join(' ')] : []
    this.isBelowRoot = parents.length === 0
    const columns = this.columns.includes(id) ? this.columns : [...this.columns, id]
    lines.push(`${columns.map((column) => (column === id ? '*' : '|')).join(' ')} ${label}`)

    const edges = columns.flatMap((column, column) =>
      (column === id ? parents : [column]).map((to) => ({ column, to })),
    )
    this.columns = [...new Set(edges.map(({ to }) => to))]
    const targets = new Map(this.columns.map((column, column) => [column, column]))
    while (edges.some(({ column, to }) => column !== targets.get(to))) {
      const line: (string | undefined)[] = []
      for (const edge of edges) {
        const step = Math.sign(targets.get(edge.to)! - edge.column)
        const [at, stroke] = [2 * edge.column + step, '/|\\'[step + 1]!]
        line[at] = (line[at] ?? stroke) === stroke ? stroke : 'X'
        edge.column += step
      }
      lines.push(Array.from(line, (stroke) => stroke ?? ' ').join(''))
      this.isBelowRoot = false
    }
    return lines
  }
}
