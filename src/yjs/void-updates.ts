import * as Y from 'yjs'
import { joinBytes } from '../../proofs/bytes.js'
import { Writer } from '../../proofs/codec.js'

// A void entry's edits must not show. But Yjs places each insertion beside earlier ones, so an honest edit that was made
// next to void text cannot apply without it, nor can anything that its author typed later. So a void update that others
// build on is applied with its insertions deleted, and without its own deletions.

type Runs = [client: number, runs: { clock: number; len: number }[]][]

/** The end of an update in Yjs's first encoding. */
function encodeDeletions(clients: Runs): Uint8Array {
  const writer = new Writer().leb(clients.length)
  for (const [client, runs] of clients) {
    writer.leb(client).leb(runs.length)
    for (const { clock, len } of runs) writer.leb(clock).leb(len)
  }
  return writer.finish()
}

export class VoidUpdate {
  /** Its insertions, deleted. */
  readonly emptied: Uint8Array
  /** Whether applying `emptied` after the update itself takes all of it back. */
  readonly isRetractable: boolean
  readonly #inserted: Runs

  /** Throws if the bytes are no update. */
  constructor(update: Uint8Array) {
    const { structs, ds } = Y.decodeUpdate(update)
    const items = structs.filter((struct) => !(struct instanceof Y.Skip))
    const inserted = new Map<number, Runs[number][1]>()
    for (const { id, length } of items) {
      if (!inserted.has(id.client)) inserted.set(id.client, [])
      inserted.get(id.client)!.push({ clock: id.clock, len: length })
    }
    this.#inserted = [...inserted]
    const structsEnd = update.length - encodeDeletions([...ds.clients]).length
    this.emptied = joinBytes([update.subarray(0, structsEnd), encodeDeletions(this.#inserted)])
    const deletesOwnOnly = [...ds.clients].every(([client, runs]) =>
      runs.every(({ clock, len }) => this.holds(client, clock) && this.holds(client, clock + len - 1)),
    )
    // Setting a key of a map replaces what was there, a concurrent value too.
    this.isRetractable = deletesOwnOnly && !items.some((item) => item instanceof Y.Item && item.parentSub !== null)
  }

  holds(client: number, clock: number): boolean {
    return this.#inserted.some(
      ([own, runs]) => own === client && runs.some((run) => run.clock <= clock && clock < run.clock + run.len),
    )
  }
}

/** Those that supply something which the document's other updates are waiting for. */
export function awaitedAmong(doc: Y.Doc, candidates: Iterable<VoidUpdate>): VoidUpdate[] {
  const missing = [...(doc.store.pendingStructs?.missing.keys() ?? [])]
  return [...candidates].filter((update) =>
    missing.some((client) => update.holds(client, Y.getState(doc.store, client))),
  )
}
