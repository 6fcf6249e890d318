// All that differs between Node and other runtimes. The engine imports `#platform`, which package.json maps to node.ts
// under the condition `node`, and otherwise to portable.ts. Both offer what is declared here.

import type * as NodeCrypto from 'node:crypto'
import type { Directories } from '../../storage/directory/index.js'
import type { Kernel } from '../merk/hash-jobs.js'
import type { HttpServer } from '../sync/server/listen.js'

/** A value that follows a chain of calls through its `await`s. */
export interface AsyncContext<T> {
  getStore(): T | undefined
  run<R>(value: T, callback: () => R): R
  /** False in a browser, where a value lasts only until the callback first waits. */
  readonly followsAwait?: false
  /** Stops following, until the next `run`. */
  disable(): void
}

export interface Platform {
  /** Room for a few bytes that are soon done with. It may hold anything, and shares its memory with others. */
  allocate(length: number): Uint8Array
  /** The same bytes, in the form that `latin1Of` reads fastest. */
  nativeBytes(bytes: Uint8Array): Uint8Array
  /** One character for each byte. */
  latin1Of(bytes: Uint8Array, start?: number, end?: number): string
  latin1Bytes(text: string): Uint8Array
  writeLatin1(text: string, into: Uint8Array, at: number): void
  crc32(bytes: Uint8Array): number
  sha256(bytes: Uint8Array): Uint8Array
  sha256Hex(bytes: Uint8Array): string
  /** A page does without: there IndexedDB takes far more time than hashing, and a smaller bundle is worth more. */
  createHashKernel(): Kernel | undefined
  /** Signatures are many times faster with it. */
  nodeCrypto: typeof NodeCrypto | undefined

  /** Resolves once timers, sockets and input have had a turn. */
  nextTurn(): Promise<void>
  /** A timer that keeps no process alive. Answers with the way to cancel it. */
  backgroundTimer(callback: () => void, milliseconds: number): () => void
  newAsyncContext<T>(): AsyncContext<T>
  /** Makes a callback run with the values that all asynchronous contexts have now, whoever calls it. */
  bindContext<A, R>(callback: (argument: A) => R): (argument: A) => R
  /** For a failure that no caller is there to hear of. */
  warn(message: string): void

  /** They pay only on a storage that answers at once, which a browser's does not. Without them a bundle is smaller. */
  hasFastPaths: boolean

  /** Where it has none, the name of a grove is that of an IndexedDB database. */
  hasDirectories: boolean
  loadDirectories(): Promise<Directories>
  loadHttpServer(): Promise<HttpServer>
}
