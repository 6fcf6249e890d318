import * as Y from 'yjs'
import { joinBytes } from '../../proofs/bytes.js'
import { Writer } from '../../proofs/codec.js'
import type { Run } from './clocks.js'
import type { Update } from './update.js'

// A void entry's edits must not show. But Yjs places each insertion beside earlier ones, so an honest edit that was made
// next to void text cannot apply without it, nor can anything that its author typed later. So a void update that others
// build on is applied emptied: with its insertions deleted, and without its own deletions.

const NO_STATE = Uint8Array.of(0)

/** The end of an update. */
function encodeDeletions(runs: Run[]): Uint8Array {
  const byClient = new Map<number, Run[]>()
  for (const run of runs) if (byClient.get(run[0])?.push(run) === undefined) byClient.set(run[0], [run])
  const writer = new Writer().leb(byClient.size)
  for (const [client, own] of byClient) {
    writer.leb(client).leb(own.length)
    for (const [, start, end] of own) writer.leb(start).leb(end - start)
  }
  return writer.finish()
}

/** The update with other deletions in place of its own. */
export function withDeletions({ bytes, deleted }: Update, runs: Run[]): Uint8Array {
  // Encoded anew, since padding would hide where its deletions begin.
  const plain = Y.diffUpdate(bytes, NO_STATE)
  return joinBytes([plain.subarray(0, plain.length - encodeDeletions(deleted).length), encodeDeletions(runs)])
}

/** Whether it supplies something that the document's other updates are waiting for. */
export function isAwaited({ store }: Y.Doc, { inserted }: Update): boolean {
  return inserted.some(([client, start, end]) => {
    const next = Y.getState(store, client)
    return store.pendingStructs?.missing.has(client) && start <= next && next < end
  })
}

/** Setting a key of a map replaces what was there, a concurrent value too. Only the document knows which units did. */
export function setsKeys({ store }: Y.Doc, runs: Run[]): boolean {
  return runs.some(([client, start, end]) => {
    if (start >= Y.getState(store, client)) return false
    const structs = store.clients.get(client)!
    for (let at = Y.findIndexSS(structs, start), struct; (struct = structs[at]) && struct.id.clock < end; at++)
      if (struct instanceof Y.Item && struct.parentSub !== null) return true
    return false
  })
}
