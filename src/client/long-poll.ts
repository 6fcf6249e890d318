import { equalBytes } from '../../proofs/bytes.js'
import { sleep } from '../platform/waiting.js'
import type { Checkpoint } from '../reads/checkpoint.js'
import { backoff } from '../watch/backoff.js'
import { MAX_WAIT_MS } from './protocol.js'

/** Between rounds, so that neither a busy server nor a lying one keeps the client spinning. */
const PAUSE_MS = 25
/** Where the server cannot say when there is news, it is asked at least this often. */
const MAX_POLL_MS = 4000

/** All the tabs of a browser have six connections to an HTTP/1.1 server. A live sync takes one, and reads need some. */
const MAX_WAITING_TABS = 3

/** It fails if enough clients of this site are waiting already, and the caller then polls. */
async function withConnection<T>(wait: () => Promise<T>): Promise<T> {
  const locks = globalThis.isSecureContext ? (navigator as Partial<Navigator>).locks : undefined
  if (!locks) return wait()
  for (let slot = 0; slot < MAX_WAITING_TABS; slot++) {
    const waited = await locks.request(`merkle-grove wait ${slot}`, { ifAvailable: true }, async (lock) =>
      lock ? { result: await wait() } : undefined,
    )
    if (waited) return waited.result
  }
  throw new Error('no connection is free for a long poll')
}

export interface Polled {
  /** The server's newest, verified. */
  checkpoint(signal: AbortSignal): Promise<Checkpoint>
  /** The server's number of entries, once it is not `total` or the time is up. It is a hint, and nothing proves it. */
  wait(total: number, milliseconds: number, signal: AbortSignal): Promise<number>
}

/** Tells all the watchers of a client when the server's state has changed. They share it: a browser has few connections. */
export class LongPoll {
  private readonly wakes = new Set<() => void>()
  private running: AbortController | undefined

  constructor(private readonly server: Polled) {}

  subscribe(wake: () => void): () => void {
    this.wakes.add(wake)
    if (!this.running) void this.#run((this.running = new AbortController()).signal)
    return () => {
      if (!this.wakes.delete(wake) || this.wakes.size > 0) return
      this.running?.abort()
      this.running = undefined
    }
  }

  #wakeAll(): void {
    for (const wake of [...this.wakes]) wake()
  }

  async #run(signal: AbortSignal): Promise<void> {
    let root: Uint8Array | undefined
    let total: number | undefined
    let [failures, quietRounds] = [0, 0]
    while (!signal.aborted) {
      const checkpoint = await this.server.checkpoint(signal).catch(() => undefined)
      if (signal.aborted) return
      const isSame = checkpoint && root && equalBytes(root, checkpoint.rootHash)
      root = checkpoint?.rootHash
      // After a failure too: the watchers' own reads then fail, and report why.
      if (!isSame) this.#wakeAll()
      if (!checkpoint) {
        await sleep(backoff(failures++), signal)
        continue
      }
      failures = 0
      quietRounds = isSame ? quietRounds + 1 : 0
      total ??= checkpoint.entries
      const soon = backoff(quietRounds, MAX_POLL_MS)
      // A mirror can hold entries that no checkpoint covers yet, and a checkpoint that arrives alone ends no wait.
      const milliseconds = total === checkpoint.entries ? MAX_WAIT_MS : soon
      try {
        const former: number = total
        total = await withConnection(() => this.server.wait(former, milliseconds, signal))
        if (total !== former) quietRounds = 0
        await sleep(PAUSE_MS, signal)
      } catch {
        // Reads may work all the same: a server without `cors` lets a page of another origin read, but not wait.
        await sleep(soon, signal)
      }
    }
  }
}
