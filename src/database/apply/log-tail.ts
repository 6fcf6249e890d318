import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { EVERY_KEY, type Span, spansFrom } from '../../../proofs/spans.js'
import type { View } from '../../grove/read/view.js'
import { type Tree, disposable } from '../../merk/node.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { type Position, byPosition, positionFrom, positionKey } from '../../reads/layout.js'
import { type LoadedEntry, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'

/** Which entries a replay applies, and how. */
export interface Selection {
  /** False where the draft is only read, so that it needs no undo records. */
  isForGood: boolean
  includes(id: string): boolean | Promise<boolean>
  isVoid(id: string): Promise<boolean>
}

const RUN_ENTRIES = 256
const RUN_BYTES = 2 * 2 ** 20

/** The entries of a log from a position on, stored and new, a bounded run at a time. */
export class LogTail {
  private readonly spans: Span[]
  private stored: { view: View; root: Tree } | undefined

  constructor(
    private readonly database: DatabaseDraft,
    private readonly logName: string,
    from: Position,
    private readonly added: LoadedEntry[],
    private readonly selection: Selection,
    private readonly loaded: Map<string, LoadedEntry>,
  ) {
    this.spans = [{ ...EVERY_KEY, low: positionKey(from) }]
  }

  async hasEntriesIn(log: Tree): Promise<boolean> {
    return (await this.database.view.cells(log, this.spans, false, 1)).length > 0
  }

  /** Whether no stored entry is in it. */
  get isEmpty(): boolean {
    return !this.stored
  }

  /** The log as it was before the replay. */
  readFrom(view: View, root: Tree): void {
    this.stored = { view, root }
  }

  async *#keys(reverse: boolean): AsyncGenerator<Key[]> {
    for (let { spans } = this; this.stored;) {
      const cells = await this.stored.view.cells(disposable(this.stored.root), spans, reverse, RUN_ENTRIES)
      if (cells.length > 0) yield cells.map(({ key }) => key)
      if (cells.length < RUN_ENTRIES) return
      spans = spansFrom(spans, cells.at(-1)!.key, true, reverse)
    }
  }

  /** The keys of the stored entries, the last first. */
  backwards(): AsyncGenerator<Key[]> {
    return this.#keys(true)
  }

  async *#selected(isIncluded: boolean): AsyncGenerator<Position[]> {
    for await (const keys of this.#keys(false)) {
      const positions = keys.map((key) => positionFrom(bytesOf(key)))
      const included = await Promise.all(positions.map(async ({ id }) => this.selection.includes(id)))
      yield positions.filter((_, i) => included[i] === isIncluded)
    }
  }

  async *leftOut(): AsyncGenerator<string> {
    for await (const positions of this.#selected(false)) yield* positions.map(({ id }) => id)
  }

  /** The entries to apply, in order. */
  async *forwards(): AsyncGenerator<LoadedEntry[]> {
    const { database, logName } = this
    const positionOf = ({ entry }: LoadedEntry): Position => positionIn(logName, entry)
    const added = this.added.toSorted((a, b) => byPosition(positionOf(b), positionOf(a)))
    let [run, bytes]: [LoadedEntry[], number] = [[], 0]
    for await (const positions of this.#selected(true)) {
      await database.view.reader.prefetch(() => Promise.all(positions.map(({ id }) => database.entryBytes(id))))
      for (const position of positions) {
        while (added.length > 0 && byPosition(positionOf(added.at(-1)!), position) < 0) run.push(added.pop()!)
        const loaded = this.loaded.get(position.id) ?? (await database.load(position.id))
        this.loaded.set(position.id, loaded)
        database.countWork(0, loaded.entry.bytes.length)
        bytes += loaded.entry.bytes.length
        await pauseIfBusy()
        if (run.push(loaded) < RUN_ENTRIES && bytes < RUN_BYTES) continue
        yield run
        ;[run, bytes] = [[], 0]
      }
    }
    yield run.concat(added.reverse())
  }
}
