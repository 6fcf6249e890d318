import { latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import type { HeightStrategy } from '../../entry/heights.js'
import type { Lineage } from '../../grove/read/version.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import { CLOSED_CHAINS, type LogSummary, type Member, type Permits, type Place, summaryRow } from '../dag/rows.js'
import type { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseView } from '../view/database-view.js'
import type { StoreType } from '../view/stores.js'

// Most entries simply follow the one before. All that judging and placing such an entry needs is then the same as it
// was for the last, or one more. So while a database has one tip, that is kept in memory from one write to the next.
//
// Nothing has to tell it of other writes. It is used only while the stored summary of the main log is the very one that
// it ends with: the same tip means the same entries, and all else here follows from those.

/** The end of a store's log. */
export interface StoreEnd {
  tip: Member
  total: number
  /** How many of its entries are on the tip's chain of the database. */
  onChain: number
}

const MAX_DATABASES = 64
/** Of each kind of fact. */
export const REMEMBERED_FACTS = 1024

const frontiers = new WeakMap<Lineage, Map<Key, Frontier>>()

export class Frontier {
  readonly stores = new Map<string, StoreEnd>()
  /** These three hold until an entry lists `_settings` or `_index`, which ends the frontier. */
  readonly permits = new Map<string | undefined, Permits>()
  readonly types = new Map<string, StoreType | undefined>()
  /** By store, and under `MAIN_LOG` the database's own. */
  readonly strategies = new Map<string, HeightStrategy | undefined>()

  private constructor(
    public summary: string,
    public tip: Place,
    public total: number,
    private readonly ancestors: VectorClock,
  ) {}

  /** Undefined unless the storage answers at once, and the database has one tip, whose chain can go on. */
  static of(database: DatabaseView): Frontier | undefined | Promise<Frontier | undefined> {
    const { view, path } = database
    const { lineage, snapshot } = view.version
    if (!lineage || !snapshot.getSync || view.hasErased) return undefined
    const row = view.bookkeepingRow(path, summaryRow(MAIN_LOG)) as Uint8Array | undefined
    if (!row) return undefined
    if ((frontiers.get(lineage)?.size ?? Infinity) > MAX_DATABASES) frontiers.set(lineage, new Map())
    const [known, summary] = [frontiers.get(lineage)!, latin1Of(row)]
    const frontier = known.get(path.prefix)
    if (frontier?.summary === summary) return frontier
    known.delete(path.prefix)
    const { tips, total } = JSON.parse(summary) as LogSummary
    return tips?.length === 1 ? Frontier.#begin(database, summary, tips[0]!, total, known) : undefined
  }

  static async #begin(
    { ancestry, bookkeeping, path }: DatabaseView,
    summary: string,
    { id, chain }: Member,
    total: number,
    known: Map<Key, Frontier>,
  ): Promise<Frontier | undefined> {
    if (chain < ((await bookkeeping.get(CLOSED_CHAINS))?.below ?? 0)) return undefined
    const tip = await ancestry.place(id)
    const frontier = new Frontier(summary, tip, total, await ancestry.clockOf(tip))
    known.set(path.prefix, frontier)
    return frontier
  }

  /** All entries. */
  get clock(): VectorClock {
    return this.ancestors.upTo(this.tip)
  }

  /** Undefined for a store that has several tips, or none. */
  async learnStore({ ancestry, bookkeeping }: DatabaseView, name: string): Promise<StoreEnd | undefined> {
    const { tips, total = 0 } = (await bookkeeping.get(summaryRow(name))) ?? {}
    if (tips?.length !== 1) return undefined
    if (this.stores.size >= REMEMBERED_FACTS) this.stores.clear()
    this.stores.set(name, { tip: tips[0]!, total, onChain: await ancestry.length(name, this.tip.chain) })
    return this.stores.get(name)
  }
}
