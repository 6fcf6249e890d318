import { toKey } from '../../../proofs/bytes.js'
import { isValueChange } from '../../entry/changes.js'
import { acceptableFrom } from '../../entry/heights.js'
import { isSystemStore } from '../../entry/names.js'
import { GroveError } from '../../errors.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { ENTRIES, LOG, STORES, TIPS, idKey, joinIds } from '../../reads/layout.js'
import { judge } from '../access/verdict.js'
import { Frontier, REMEMBERED_FACTS, type StoreEnd } from '../apply/frontier.js'
import { type LogTrees, addToLog, undoRow } from '../apply/logs.js'
import { OpenTree } from '../apply/open-tree.js'
import { recordShownRoot } from '../apply/shown-roots.js'
import { StoreState } from '../apply/store-state.js'
import { encodeUndo } from '../apply/undo.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import { type Member, type Permits, lengthRow, memberRow, placeRow, rowOfPlace, summaryRow } from '../dag/rows.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { isWithdrawal } from './withdrawal.js'

// The fast path of `receive`, for entries that each follow the database's one tip and only write values. Such an entry
// has seen all others and sorts after them, so it cannot be void, wait or be late. Any doubt is left to the plain path.

const NOTHING = new Uint8Array()

interface OpenStore extends LogTrees {
  tree: OpenTree
  state: StoreState
  end: StoreEnd
  /** As it is stored. */
  wasOnChain: boolean
}

/** Accepts and applies the first of the entries, as far as they are of that kind. Answers with how many. */
export async function append(database: DatabaseDraft, entries: LoadedEntry[], now: number): Promise<number> {
  if (database.usesSecrets || database.view.steps || !entries[0] || !onlyWritesValues(entries[0])) return 0
  const frontier = await Frontier.of(database)
  if (!frontier) return 0
  const run = new Run(database, frontier)
  let taken = 0
  for (const loaded of entries) {
    const { signer, subtrees } = loaded.entry
    if (!onlyWritesValues(loaded) || loaded.entry.parents[0] !== frontier.tip.id) break
    for (const { name } of subtrees) if (!run.endOf(name)) await frontier.learnStore(database, name)
    const permits = frontier.permits.get(signer) ?? (await learnPermits(database, frontier, loaded))
    if (!permits || !run.canTake(loaded, now)) break
    await run.take(loaded, permits)
    if (++taken < entries.length) await pauseIfBusy()
  }
  if (taken > 0) await run.end()
  return taken
}

function onlyWritesValues({ entry, payloads, needsUpgrade, commitments }: LoadedEntry): boolean {
  if (needsUpgrade || commitments?.length || entry.parents.length !== 1 || isWithdrawal(entry)) return false
  for (const [name, changes] of payloads) if (isSystemStore(name) || !changes.every(isValueChange)) return false
  return true
}

async function learnPermits(
  database: DatabaseDraft,
  frontier: Frontier,
  { entry }: LoadedEntry,
): Promise<Permits | undefined> {
  try {
    const { permits } = await judge(database.authority(), entry, undefined)
    if (frontier.permits.size >= REMEMBERED_FACTS) frontier.permits.clear()
    frontier.permits.set(entry.signer, permits)
    return permits
  } catch (error) {
    if (error instanceof GroveError && error.code === 'PERMISSION_DENIED') return undefined
    throw error
  }
}

const follows = (height: number, tip: Member, now: number): boolean =>
  height > tip.height && acceptableFrom(height, tip.height) <= now

class Run {
  #trees: (LogTrees & { top: OpenTree; entries: OpenTree }) | undefined
  readonly #stores = new Map<string, OpenStore>()

  constructor(
    private readonly database: DatabaseDraft,
    private readonly frontier: Frontier,
  ) {}

  /** The stored summary of a store that this run has written is behind. */
  endOf(name: string): StoreEnd | undefined {
    return this.#stores.get(name)?.end ?? this.frontier.stores.get(name)
  }

  canTake({ entry }: LoadedEntry, now: number): boolean {
    return (
      follows(entry.height, this.frontier.tip, now) &&
      entry.subtrees.every(({ name, parents, height = entry.height }) => {
        const tip = this.endOf(name)?.tip
        return tip && parents.length === 1 && parents[0] === tip.id && follows(height, tip, now)
      })
    )
  }

  async #begin(): Promise<LogTrees & { top: OpenTree; entries: OpenTree }> {
    const { database } = this
    // Until the run has ended, the frontier is of no stored state.
    this.frontier.summary = ''
    await recordShownRoot(database)
    const top = await OpenTree.open(database.view, database.path)
    const [entries, log, tips] = [await top.child(ENTRIES), await top.child(LOG), await top.child(TIPS)]
    return { top, entries, log, tips: tips.holdingRows() }
  }

  async #openStore(name: string): Promise<OpenStore> {
    const tree = await (await this.#trees!.top.child(STORES)).child(toKey(name))
    const [log, tips, end] = [await tree.child(LOG), (await tree.child(TIPS)).holdingRows(), this.endOf(name)!]
    const store = {
      tree,
      log,
      tips,
      end,
      wasOnChain: end.onChain > 0,
      state: await StoreState.open(this.database, name, tree),
    }
    this.#stores.set(name, store)
    return store
  }

  async take({ entry, payloads }: LoadedEntry, permits: Permits): Promise<void> {
    const [{ frontier }, { bookkeeping }, { id }] = [this, this.database, entry]
    const trees = (this.#trees ??= await this.#begin())
    const { chain, base } = frontier.tip
    const seq = frontier.tip.seq + 1
    frontier.tip = { id, height: entry.height, chain, seq, base, permits }
    frontier.total++
    bookkeeping.insert(placeRow(id), rowOfPlace(frontier.tip))
    bookkeeping.insert(memberRow(MAIN_LOG, chain, seq), [seq, entry.height, id])
    const undo = { base: trees.top, trees: [] }
    await trees.entries.insert(trees.entries.put(idKey(id), entry.bytes), undo)
    const keyInLog = await addToLog(trees, entry, NOTHING, entry.parents, undo)
    bookkeeping.insertBytes(undoRow(MAIN_LOG, keyInLog), encodeUndo(undo.trees))

    for (const { name, parents, height = entry.height } of entry.subtrees) {
      const store = this.#stores.get(name) ?? (await this.#openStore(name))
      const [{ end }, ofStore] = [store, { base: store.tree, trees: [] }]
      end.tip = { chain, seq, height, id }
      end.total++
      bookkeeping.insert(memberRow(name, chain, ++end.onChain), [seq, height, id])
      const keyInStore = await addToLog(store, end.tip, joinIds(parents), parents, ofStore)
      await store.state.apply(payloads.get(name)!, end.tip, ofStore)
      bookkeeping.insertBytes(undoRow(name, keyInStore), encodeUndo(ofStore.trees))
    }
  }

  async end(): Promise<void> {
    const [{ frontier }, { bookkeeping }] = [this, this.database]
    const { chain, seq, height, id } = frontier.tip
    const summary = { total: frontier.total, tips: [{ chain, seq, height, id }] }
    bookkeeping.overwrite(summaryRow(MAIN_LOG), summary, true)
    bookkeeping.overwrite(lengthRow(MAIN_LOG, chain), seq, true)
    for (const [name, { end, wasOnChain }] of this.#stores) {
      bookkeeping.overwrite(summaryRow(name), { total: end.total, tips: [end.tip] }, true)
      bookkeeping.overwrite(lengthRow(name, chain), end.onChain, wasOnChain)
      frontier.stores.set(name, end)
    }
    await this.#trees!.top.close()
    frontier.summary = JSON.stringify(summary)
  }
}
