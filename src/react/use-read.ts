import { useMemo, useSyncExternalStore } from 'react'
import type { Given } from '../../proofs/types.js'
import type { LightClient } from '../client/light-client.js'
import type { Database } from '../database/database.js'
import type { Value } from '../entry/values.js'
import { messageOf } from '../errors.js'
import { copyRead, planRead } from '../reads/plan.js'
import type { Read, ReadResult, ValueRead } from '../reads/read.js'
import { fingerprint } from '../watch/fingerprint.js'
import type { ReadError, WatchOptions } from '../watch/watcher.js'

/** `rows` is empty until the first answer, and keeps the last one while there is an `error`. */
export interface ReadState<R extends Given<Read> = Read, T = Value> extends ReadResult<R, T> {
  error: ReadError | undefined
  /** There is a read, and neither an answer to it nor an error yet. */
  loading: boolean
}

type Readable = Database | LightClient | undefined | null

interface Watchable {
  watch(read: Given<Read>, listener: (result: ReadResult) => void, options: WatchOptions): () => void
}

/** The answer to a read, kept up to date. Reads are compared by value. Without a source or a read, nothing is read. */
export function useRead<R extends Given<Read>>(source: Readable, read: R | undefined | null): ReadState<R>
/** The same, with values of a type of your own. Nothing checks that they have it. */
export function useRead<T>(source: Readable, read: ValueRead | undefined | null): ReadState<ValueRead, T>
export function useRead(source: Readable, read: Given<Read> | undefined | null): unknown {
  const question = check(read)
  // Each question has a store of its own, so no render shows the rows of a former one.
  const store = useMemo(() => storeOf(source, question), [source, question.key])
  return useSyncExternalStore(store.subscribe, store.current, store.initial)
}

interface Question {
  key: string
  read?: Given<Read>
  error?: Error
}

function check(read: Given<Read> | undefined | null): Question {
  if (read === undefined || read === null) return { key: '' }
  try {
    planRead(read, [])
    const copy = copyRead(read)
    return { key: fingerprint(copy), read: copy }
  } catch (error) {
    return { key: messageOf(error), error: error as Error }
  }
}

/** It starts nothing until React subscribes, which a server and a discarded render never do. */
function storeOf(source: Watchable | undefined | null, { read, error }: Question) {
  const initial: ReadState = { rows: [], error, loading: read !== undefined }
  let state = initial
  return {
    initial: () => initial,
    current: () => state,
    subscribe: (onChange: () => void): (() => void) => {
      if (!source || !read) return () => {}
      const show = (next: ReadState): void => {
        state = next
        onChange()
      }
      return source.watch(read, (result) => show({ ...result, error: undefined, loading: false }), {
        onError: (failure) => show({ ...state, error: failure, loading: false }),
      })
    },
  }
}
