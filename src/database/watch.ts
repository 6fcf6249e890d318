import { backgroundTimer } from '#platform'
import type { Given } from '../../proofs/types.js'
import { runDetached } from '../grove/write/reentry.js'
import { copyRead, planRead } from '../reads/plan.js'
import type { Read, ReadResult } from '../reads/read.js'
import { type Source, type WatchOptions, Watcher } from '../watch/watcher.js'
import { DatabaseReader } from './reader.js'
import type { Replica } from './replica.js'

/** A read that names a store depends on that store alone. Any other may change with every entry. */
export function watch<R extends Given<Read>>(
  replica: Replica,
  given: R,
  listener: (result: ReadResult<R>) => unknown,
  options: WatchOptions,
): () => void {
  planRead(given, [])
  const [read, reader] = [copyRead(given), new DatabaseReader(replica)]
  const store = 'store' in read ? read.store : undefined
  const source: Source<ReadResult<R>> = {
    read: () => reader.read(read),
    subscribe: (wake) =>
      replica.events.subscribe(({ stores }) => {
        if (store === undefined || stores.includes(store)) wake()
      }, wake),
    isClosed: () => replica.engine.closed,
    timer: backgroundTimer,
  }
  // The listener is no part of a transaction that this is called from.
  return runDetached(() => Watcher.start(source, listener, options))
}
