import { bytesOf, toHex } from '../../../proofs/bytes.js'
import { type ValueChange, isValueChange } from '../../entry/changes.js'
import type { Value } from '../../entry/values.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { type Position, byPosition, positionKey } from '../../reads/layout.js'
import type { Read } from '../../reads/read.js'
import { payloadOf, positionIn } from '../dag/loaded-entry.js'
import { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseView } from './database-view.js'

// A write has lost if a later one has replaced what it wrote, and none of those had seen it. A merge into a row has also
// lost if a delete that it had not seen came first. No tree records this, so the store's log is read: back to the last
// write of the whole key, and whatever is concurrent with that.

/** A write that lost to a concurrent one. */
export interface Conflict<T = Value> {
  entryId: string
  /** The whole value as that entry left it. Undefined if it deleted the key. */
  value: T | undefined
}

interface Write extends Position {
  changes: ValueChange[]
}

const RUN = 128

const isWhole = ({ type, path }: ValueChange): boolean => (type === 'set' || type === 'delete') && path.length === 1

/** The paths that a change writes, and whether it replaces what is there. */
function pathsOf(change: ValueChange): [paths: string[][], replaces: boolean] {
  if (change.type === 'update') return [Array.from(change.value.keys(), (field) => [...change.path, field]), true]
  return [[change.path], change.type === 'set' || change.type === 'delete']
}

/** The IDs of the entries whose writes to a key have lost, in the store's order. */
export async function losingEntries(database: DatabaseView, store: string, key: string): Promise<string[]> {
  const { ancestry } = database
  const writes = await contenders(database, store, key)
  const lastWhole = writes.findLast(({ changes }) => changes.some(isWhole))
  const isDeleted = lastWhole?.changes.findLast(isWhole)!.type === 'delete'
  /** For each path, all that the later writes which replace it have seen. */
  const seenByLater = new Map<string, VectorClock>()
  const lost: string[] = []
  for (const write of writes.toReversed()) {
    const place = await ancestry.place(write.id)
    const clock = await ancestry.clockOf(place)
    const isBeaten = (path: string[]): boolean => {
      const later = path.flatMap((_, i) => seenByLater.get(JSON.stringify(path.slice(0, i + 1))) ?? [])
      return later.length > 0 && !later.some((seen) => seen.covers(place))
    }
    const missesRow =
      isDeleted &&
      byPosition(write, lastWhole) > 0 &&
      write.changes.some((change) => 'needsRow' in change && change.needsRow)
    const agrees = isDeleted && write.changes.at(-1)!.type === 'delete'
    if (missesRow || (!agrees && write.changes.some((change) => pathsOf(change)[0].some(isBeaten)))) lost.push(write.id)
    for (const [paths, replaces] of write.changes.map(pathsOf)) {
      for (const name of replaces ? paths.map((path) => JSON.stringify(path)) : [])
        seenByLater.set(name, VectorClock.union([clock, seenByLater.get(name) ?? VectorClock.NOTHING]))
    }
    await pauseIfBusy()
  }
  return lost.reverse()
}

/** In order: the last write of the whole key, and all writes to the key that are not its ancestors. */
async function contenders(database: DatabaseView, store: string, key: string): Promise<Write[]> {
  const writeOf = async (id: string): Promise<Write[]> => {
    const loaded = await database.load(id)
    const changes = payloadOf(loaded, store).filter(
      (change): change is ValueChange => isValueChange(change) && change.path[0] === key,
    )
    await pauseIfBusy()
    return changes.length === 0 || (await database.isVoided(id))
      ? []
      : [{ ...positionIn(store, loaded.entry), changes }]
  }
  // Nothing after the last writer of a value that is there has changed it.
  const lastWriter = (await database.value(store, key))?.entryId
  const writes = lastWriter === undefined ? [] : await writeOf(lastWriter)
  const after = writes[0] && toHex(bytesOf(positionKey(writes[0])))
  let read: (Read & { kind: 'history' }) | undefined = { kind: 'history', store, reverse: true, limit: RUN, after }
  const foundWhole = (): boolean => writes.at(-1)?.changes.some(isWhole) ?? false
  while (read && !foundWhole()) {
    const { rows, next }: { rows: Position[]; next?: Read & { kind: 'history' } } = await database.read(read)
    for (const { id } of rows) if (!foundWhole()) writes.push(...(await writeOf(id)))
    read = next
  }
  if (foundWhole()) {
    const whole = writes.at(-1)!
    for await (const member of database.ancestry.outside(store, await database.ancestry.clockOfIds([whole.id]))) {
      if (byPosition(member, whole) > 0) break
      writes.push(...(await writeOf(member.id)))
    }
  }
  return writes.sort(byPosition)
}
