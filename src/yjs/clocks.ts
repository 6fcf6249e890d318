/** Yjs names each inserted unit by a client and a clock. These are a client's from `start`, and before `end`. */
export type Run = [client: number, start: number, end: number]

/** A set of such units. */
export class Clocks {
  /** For each client: runs in order, which do not touch. */
  readonly #byClient = new Map<number, Run[]>()

  constructor(runs: Run[] = []) {
    this.add(runs)
  }

  /** In order for each client. */
  get runs(): Run[] {
    return [...this.#byClient.values()].flat()
  }

  add(runs: Run[]): void {
    for (const [client, start, end] of runs) {
      if (!this.#byClient.has(client)) this.#byClient.set(client, [])
      const own = this.#byClient.get(client)!
      const first = firstEndingAfter(own, start - 1)
      let [next, low, high] = [first, start, end]
      for (let run; (run = own[next]) && run[1] <= end; next++)
        [low, high] = [Math.min(low, run[1]), Math.max(high, run[2])]
      own.splice(first, next - first, [client, low, high])
    }
  }

  hasAnyOf(runs: Run[]): boolean {
    return runs.some(([client, start, end]) => {
      const own = this.#byClient.get(client) ?? []
      return (own[firstEndingAfter(own, start)]?.[1] ?? end) < end
    })
  }

  /** The parts of these runs that are not in the set. */
  lacking(runs: Run[]): Run[] {
    return runs.flatMap(([client, start, end]) => {
      const own = this.#byClient.get(client) ?? []
      const parts: Run[] = []
      for (let at = firstEndingAfter(own, start), from = start; from < end; from = own[at++]?.[2] ?? end) {
        const to = Math.min(own[at]?.[1] ?? end, end)
        if (from < to) parts.push([client, from, to])
      }
      return parts
    })
  }
}

function firstEndingAfter(runs: Run[], clock: number): number {
  let [low, high] = [0, runs.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (runs[middle]![2] > clock) high = middle
    else low = middle + 1
  }
  return low
}
