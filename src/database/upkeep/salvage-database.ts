import { type Key, bytesOf } from '../../../proofs/bytes.js'
import { nameContents } from '../../entry/content.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { ID_BYTES, idFromBytes } from '../../entry/ids.js'
import { GroveError } from '../../errors.js'
import { bookkeepingKey, contentRow, valueRow, withoutChecksum } from '../../grove/disk/rows.js'
import type { Engine } from '../../grove/engine/engine.js'
import type { View } from '../../grove/read/view.js'
import type { TreePath } from '../../grove/tree-path.js'
import type { Findings } from '../../grove/upkeep/findings.js'
import { decodeOrUndefined } from '../../grove/upkeep/salvage-trees.js'
import { valueRowsOf } from '../../grove/upkeep/survey.js'
import { ENTRIES, LOG, type Position, byPosition, idKey } from '../../reads/layout.js'
import { mount } from '../apply/mount.js'
import { KIND, named } from '../bookkeeping/names.js'
import { checkAlone } from '../intake/admit.js'
import { RUN_ENTRIES, receive } from '../intake/receive.js'
import { takeContents } from '../secrets/contents.js'
import { DatabaseDraft } from '../view/database-draft.js'
import { NOT_FROM_ENTRIES, treesOf } from './rebuild.js'

const RUN_BYTES = 2 * 2 ** 20

/** Makes one database again in another grove, from the entries that hash to their IDs. */
export class DatabaseSalvage {
  private readonly trees = new Map<Key, TreePath>()

  constructor(
    private readonly source: View,
    private readonly target: Engine,
    private readonly path: TreePath,
    private readonly findings: Findings,
  ) {}

  /** Answers with the trees of the database. */
  async run(): Promise<TreePath[]> {
    const { path, target, findings } = this
    const { positions, databaseId } = await this.#listEntries()
    const id = databaseId ?? (await this.#storedId())
    if (id === undefined) {
      findings.add('lost', path, undefined, 'nothing is left of this database, not even its ID')
      return []
    }
    await target.write((draft) => mount(draft, path, id))
    // They were all accepted once, so none has to wait for its time again.
    const { accepted, waiting } = await this.#take(this.#entriesAt(positions), id, Number.MAX_SAFE_INTEGER)
    if (accepted < positions.length) {
      const problem =
        `${positions.length - accepted} sound entries descend from lost ones, so the copy does not show their writes. ` +
        `${waiting} of them wait there, until a sync with another replica brings the rest. ` +
        'Without one, `grove query` on the damaged grove may still read their rows'
      findings.add('lost', path, undefined, problem)
    }
    await this.#take(this.#waitingEntries(), id, Date.now())
    await this.#copyBookkeeping()
    await this.#copyContents()
    return [...this.trees.values(), ...treesOf(path, [])]
  }

  #soundEntry(key: Key, row: Uint8Array | undefined): SealedEntry | undefined {
    const element = row && decodeOrUndefined(row, this.path, key)
    try {
      const entry = element?.type === 'item' ? decodeEntry(element.value) : undefined
      return entry && idKey(entry.id) === key ? entry : undefined
    } catch (error) {
      if (error instanceof GroveError) return undefined
      throw error
    }
  }

  /** The sound entries in order. Any other that a row, the log or a child names is reported as lost. */
  async #listEntries(): Promise<{ positions: Position[]; databaseId: string | undefined }> {
    const [entries, positions, named]: [TreePath, Position[], Set<Key>] = [this.path.child(ENTRIES), [], new Set()]
    let databaseId: string | undefined
    for await (const [key, row] of valueRowsOf(this.source, entries)) {
      named.add(key)
      const entry = this.#soundEntry(key, row)
      if (!entry) continue
      databaseId ??= entry.root ?? entry.id
      positions.push({ id: entry.id, height: entry.height })
      for (const parent of entry.parents) named.add(idKey(parent))
    }
    for await (const [key] of valueRowsOf(this.source, this.path.child(LOG))) named.add(key.slice(-ID_BYTES))
    for (const { id } of positions) named.delete(idKey(id))
    for (const key of named)
      this.findings.add('lost', entries, key, `the entry ${idFromBytes(bytesOf(key))} is damaged or missing`)
    return { positions: positions.sort(byPosition), databaseId }
  }

  async *#entriesAt(positions: Position[]): AsyncGenerator<SealedEntry> {
    for (const { id } of positions) {
      const entry = this.#soundEntry(idKey(id), await this.source.row(valueRow(this.path.child(ENTRIES), idKey(id))))
      if (entry) yield entry
    }
  }

  async *#soundBookkeeping(kind: Key): AsyncGenerator<[Key, Uint8Array]> {
    for await (const [key, row] of this.source.rowsUnder(bookkeepingKey(this.path, kind))) {
      const bytes = withoutChecksum(row)
      if (bytes) yield [key.slice(bookkeepingKey(this.path, '').length), bytes]
    }
  }

  async #storedId(): Promise<string | undefined> {
    for await (const [, bytes] of this.#soundBookkeeping(KIND.identity))
      return (JSON.parse(new TextDecoder().decode(bytes)) as string).slice(0, 2 * ID_BYTES)
    return undefined
  }

  async *#waitingEntries(): AsyncGenerator<SealedEntry> {
    for await (const [, bytes] of this.#soundBookkeeping(KIND.waitingEntry)) yield decodeEntry(new Uint8Array(bytes))
  }

  async #take(
    entries: AsyncIterable<SealedEntry>,
    databaseId: string,
    now: number,
  ): Promise<{ accepted: number; waiting: number }> {
    const taken = { accepted: 0, waiting: 0 }
    for await (const run of inRuns(entries)) {
      const loaded = run.map((entry) => checkAlone(entry, databaseId))
      for (const tree of treesOf(this.path, loaded)) this.trees.set(tree.prefix, tree)
      const { accepted, waiting } = await this.target.write((draft) =>
        receive(new DatabaseDraft(draft, this.path), loaded, [], now),
      )
      taken.accepted += accepted.length
      taken.waiting += waiting.length
    }
    return taken
  }

  async #copyBookkeeping(): Promise<void> {
    const found: [Key, Uint8Array][] = []
    for (const kind of [KIND.checkpoint, KIND.checkpointSigners, ...NOT_FROM_ENTRIES])
      for await (const bytes of this.#soundBookkeeping(kind)) found.push(bytes)
    await this.target.write(async (draft) => {
      const { bookkeeping } = new DatabaseDraft(draft, this.path)
      for (const [key, bytes] of found) (await bookkeeping.editBytes(named(key))).set(bytes)
      await bookkeeping.flush()
    })
  }

  async #copyContents(): Promise<void> {
    const { path, target } = this
    let [run, bytes]: [Uint8Array[], number] = [[], 0]
    const copyRun = (): Promise<void> =>
      target.write(async (draft) => {
        const database = new DatabaseDraft(draft, path)
        await takeContents(database, nameContents(run))
        await database.bookkeeping.flush()
      })
    for await (const [, row] of this.source.rowsUnder(contentRow(path, ''))) {
      const content = withoutChecksum(row)
      if (!content) this.findings.add('lost', path, undefined, 'an erasable value is damaged; a sync may bring it')
      if (!content || (run.push(content) < RUN_ENTRIES && (bytes += content.length) < RUN_BYTES)) continue
      await copyRun()
      ;[run, bytes] = [[], 0]
    }
    await copyRun()
  }
}

async function* inRuns(entries: AsyncIterable<SealedEntry>): AsyncGenerator<SealedEntry[]> {
  let [run, bytes]: [SealedEntry[], number] = [[], 0]
  for await (const entry of entries) {
    bytes += entry.bytes.length
    if (run.push(entry) < RUN_ENTRIES && bytes < RUN_BYTES) continue
    yield run
    ;[run, bytes] = [[], 0]
  }
  if (run.length > 0) yield run
}
