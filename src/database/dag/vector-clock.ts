/**
 * Entries are laid out in chains, in each of which every entry descends from the one before. There are about as many
 * chains as the DAG is wide. Each replica lays out its own, in the order of arrival.
 */
export interface ChainPlace {
  chain: number
  /** From 1. */
  seq: number
}

/** A set of entries with all their ancestors: for each chain, how far along it the set reaches. */
export class VectorClock {
  static readonly NOTHING = new VectorClock(new Map())

  /** Entries that follow each other share `others`, and differ in `own`. */
  constructor(
    readonly others: ReadonlyMap<number, number>,
    private readonly own?: ChainPlace,
  ) {}

  static union(clocks: VectorClock[]): VectorClock {
    if (clocks.length === 1) return clocks[0]!
    const reach = new Map<number, number>()
    for (const clock of clocks)
      for (const [chain, seq] of clock.chains()) reach.set(chain, Math.max(seq, reach.get(chain) ?? 0))
    return new VectorClock(reach)
  }

  reach(chain: number): number {
    return chain === this.own?.chain ? this.own.seq : (this.others.get(chain) ?? 0)
  }

  covers({ chain, seq }: ChainPlace): boolean {
    return seq <= this.reach(chain)
  }

  chains(): [chain: number, seq: number][] {
    return this.own ? [[this.own.chain, this.own.seq], ...this.others] : [...this.others]
  }
}
