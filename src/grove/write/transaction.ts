import type { Bytes } from '../../../proofs/bytes.js'
import type { Element } from '../../../proofs/element.js'
import type { PathQuery, QueryResult } from '../../../proofs/query.js'
import type { Given } from '../../../proofs/types.js'
import { type Reading, readingKey, readingQuery } from '../read/readings.js'
import { applyPlan } from './apply-plan.js'
import { CallQueue } from './call-queue.js'
import type { Draft } from './draft.js'
import { type BatchOperation, planBatch } from './operations.js'

/** Calls apply as they would on the grove, and see those before them. One that fails changes nothing. */
export interface Transaction {
  get(path: readonly Bytes[], key: Bytes): Promise<Element | undefined>
  query(query: Given<PathQuery>): Promise<QueryResult>
  put(path: readonly Bytes[], key: Bytes, element: Element): Promise<void>
  delete(path: readonly Bytes[], key: Bytes, options?: { recursive?: boolean }): Promise<boolean>
  batch(operations: readonly Given<BatchOperation>[]): Promise<void>
}

type Writing<T> = (draft: Draft) => Promise<T>

// Like reads, writes check and copy their arguments at once.

export function writingPut(path: readonly Bytes[], key: Bytes, element: Element): Writing<unknown> {
  const plan = planBatch([{ type: 'put', path, key, element }])
  return (draft) => applyPlan(draft, plan, 'single')
}

export function writingDelete(path: readonly Bytes[], key: Bytes, options?: { recursive?: boolean }): Writing<boolean> {
  const plan = planBatch([{ type: 'delete', path, key, recursive: options?.recursive }])
  return async (draft) => (await applyPlan(draft, plan, 'single')) > 0
}

export function writingBatch(operations: readonly Given<BatchOperation>[]): Writing<unknown> {
  const plan = planBatch(operations)
  return (draft) => applyPlan(draft, plan, 'batch')
}

export function runTransaction<T>(draft: Draft, callback: (tx: Transaction) => T | Promise<T>): Promise<T> {
  const calls = new CallQueue()
  const call = <R>(work: Writing<R>): Promise<R> =>
    calls.add(async () => {
      const before = draft.savepoint()
      try {
        return await work(draft)
      } catch (error) {
        draft.rollBack(before)
        throw error
      }
    })
  // Arguments are checked inside an async function, so that a bad one rejects like any other failure.
  const read = <R>(check: () => Reading<R>): Promise<R> =>
    calls.looseEnds.ofRead(
      (async () => {
        const reading = check()
        return calls.addRead(async () => reading(draft))
      })(),
    )
  const write = <R>(work: () => Promise<R>): Promise<R> => calls.looseEnds.ofWrite(work())
  const tx: Transaction = {
    get: (path, key) => read(() => readingKey(path, key)),
    query: (query) => read(() => readingQuery(query)),
    put: (path, key, element) => write(async () => void (await call(writingPut(path, key, element)))),
    delete: (path, key, options) => write(async () => call(writingDelete(path, key, options))),
    batch: (operations) => write(async () => void (await call(writingBatch(operations)))),
  }
  return calls.during(() => callback(tx))
}
