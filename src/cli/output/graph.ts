/** Draws a DAG as `git log --graph` does. Children must come before their parents. */
export class Graph {
  /** The entry that each column leads down to. */
  private tracks: string[] = []
  private isBelowRoot = false

  /** The entry's own line, and those that lead on to the next. */
  add(id: string, parents: string[], label: string): string[] {
    // A store can have several roots, and what is drawn right beneath one is not its parent.
    const lines = this.isBelowRoot ? [this.tracks.map(() => '|').join(' ')] : []
    this.isBelowRoot = parents.length === 0
    const tracks = this.tracks.includes(id) ? this.tracks : [...this.tracks, id]
    lines.push(`${tracks.map((track) => (track === id ? '*' : '|')).join(' ')} ${label}`)

    const edges = tracks.flatMap((track, column) => (track === id ? parents : [track]).map((to) => ({ column, to })))
    this.tracks = [...new Set(edges.map(({ to }) => to))]
    const targets = new Map(this.tracks.map((track, column) => [track, column]))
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
