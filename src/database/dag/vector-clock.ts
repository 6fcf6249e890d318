// Entries are laid out in chains, in each of which every entry descends from the one before. Each replica lays out its
// own, in the order of arrival. An entry with all its ancestors is then a first part of each chain, so one number for
// each chain describes it, and "is this an ancestor?" is one comparison.
//
// There are as many chains as the DAG has ever been wide. So that one wide moment does not weigh on all later clocks,
// old chains can be closed, and a clock then stands for all of them with one number: its floor.

export interface ChainPlace {
  chain: number
  /** From 1. */
  seq: number
}

/** How far a clock reaches along a chain. `Infinity` is to the end of a closed one. */
export type Reach = [chain: number, seq: number]

/** A set of entries with all their ancestors. */
export class VectorClock {
  static readonly NOTHING = new VectorClock(new Map())

  /** The chains below `floor` are covered whole, unless `others` says less. Entries that follow each other differ only in `own`. */
  constructor(
    private readonly others: ReadonlyMap<number, number>,
    readonly floor = 0,
    private readonly own?: ChainPlace,
  ) {}

  static union(clocks: VectorClock[]): VectorClock {
    if (clocks.length === 1) return clocks[0]!
    const reach = new Map<number, number>()
    for (const clock of clocks)
      for (const [chain, seq] of clock.listed()) reach.set(chain, Math.max(seq, reach.get(chain) ?? 0))
    const floored = clocks.filter(({ floor }) => floor > 0).sort((a, b) => b.floor - a.floor)
    const floor = floored[0]?.floor ?? 0
    for (const chain of reach.keys())
      if (chain < floor && floored.some((clock) => clock.reach(chain) === Infinity)) reach.delete(chain)
    return new VectorClock(reach, floor)
  }

  /** The entries that both cover. */
  intersection(other: VectorClock): VectorClock {
    const [reach, floor] = [new Map<number, number>(), Math.min(this.floor, other.floor)]
    for (const [chain] of [...this.listed(), ...other.listed()]) {
      const seq = Math.min(this.reach(chain), other.reach(chain))
      if (seq > 0 || chain < floor) reach.set(chain, seq)
    }
    return new VectorClock(reach, floor)
  }

  /** The same on other chains, and as far as `own` on that one. */
  upTo(own: ChainPlace | undefined): VectorClock {
    return new VectorClock(this.others, this.floor, own)
  }

  reach(chain: number): number {
    if (chain === this.own?.chain) return this.own.seq
    return this.others.get(chain) ?? (chain < this.floor ? Infinity : 0)
  }

  covers({ chain, seq }: ChainPlace): boolean {
    return seq <= this.reach(chain)
  }

  /** All but the chains that the floor stands for. */
  listed(): Reach[] {
    return this.own ? [[this.own.chain, this.own.seq], ...this.others] : [...this.others]
  }

  /** The chains along which this clock may reach further than the other. It skips what lies below both floors. */
  beyond(other: VectorClock): number[] {
    const chains = this.listed().flatMap(([chain, seq]) => (seq > other.reach(chain) ? [chain] : []))
    const isWhole = (chain: number): boolean => this.reach(chain) === Infinity
    for (let chain = other.floor; chain < this.floor; chain++) if (isWhole(chain)) chains.push(chain)
    if (this.floor > 0)
      for (const [chain] of other.listed()) if (chain < other.floor && isWhole(chain)) chains.push(chain)
    return chains
  }
}
