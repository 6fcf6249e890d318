import * as Y from 'yjs'
import { warnOf } from '../client/callbacks.js'
import { Clocks, type Run } from './clocks.js'

/** An update in Yjs's first encoding. */
export interface Update {
  bytes: Uint8Array
  inserted: Run[]
  deleted: Run[]
}

/**
 * Any writer can put anything into the store, and Yjs trusts what it is given. So this answers undefined, alike on all
 * replicas, for what does not decode, and for what no document can have made.
 */
export function parseUpdate(bytes: Uint8Array): Update | undefined {
  try {
    const { structs, ds } = Y.decodeUpdate(bytes)
    const runOf = ({ id, length }: Y.AbstractStruct): Run => [id.client, id.clock, id.clock + length]
    const deleted = [...ds.clients].flatMap(([client, runs]) =>
      runs.map(({ clock, len }): Run => [client, clock, clock + len]),
    )
    if (![...structs.map(runOf), ...deleted].every(isSound) || structs.some(leansOnItsFuture)) return undefined
    const inserted = new Clocks(structs.filter((struct) => !(struct instanceof Y.Skip)).map(runOf)).runs
    return { bytes, inserted, deleted }
  } catch {
    return undefined
  }
}

const isSound = (run: Run): boolean => run.every(Number.isSafeInteger) && run[1] < run[2]

function leansOnItsFuture(struct: Y.AbstractStruct): boolean {
  const { client, clock } = struct.id
  const others = struct instanceof Y.Item ? [struct.origin, struct.rightOrigin, struct.parent] : []
  return others.some((id) => id instanceof Y.ID && id.client === client && id.clock >= clock)
}

/** One update that Yjs refuses must not keep the others out. */
export function applyOrWarn(doc: Y.Doc, bytes: Uint8Array): void {
  try {
    Y.applyUpdate(doc, bytes)
  } catch (error) {
    warnOf('an update of a document', error)
  }
}
