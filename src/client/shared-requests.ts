import type { Cbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { MAX_FURTHER_READS } from './protocol.js'
import { readToCbor } from './read-to-cbor.js'

// A light client has one request at a time. So reads that wait behind one another share the next: one round trip and one
// checkpoint, and a proof for each. They are still verified and answered one by one, in the order of the calls.

/** Larger reads go alone, so that no request grows too large by sharing. */
const MAX_SHARED_BYTES = 4096

interface Waiting<State> {
  signal: AbortSignal | undefined
  /** The first of a burst goes alone, so that its answer waits for no other's proof. */
  isFirst: boolean
  brought?: { proof: Uint8Array; state: State }
  failure?: Error
}

function smallForm(read: object): Cbor {
  const cbor = readToCbor(read)
  return encodeCbor(cbor).length <= MAX_SHARED_BYTES ? cbor : undefined
}

export class SharedRequests<State> {
  readonly #waiting = new Map<object, Waiting<State>>()

  offer(read: object, signal: AbortSignal | undefined): void {
    this.#waiting.set(read, { signal, isFirst: this.#waiting.size === 0 })
  }

  /** In its turn. An earlier request may have brought its proof. */
  take(read: object): Waiting<State> | undefined {
    const waiting = this.#waiting.get(read)
    this.#waiting.delete(read)
    return waiting
  }

  /** For a server that is silent. Otherwise each read that waits would wait for the whole timeout again. */
  failAll(failure: Error): void {
    for (const waiting of this.#waiting.values()) waiting.failure ??= failure
  }

  /** The reads that go with this one, and the way to hand them their proofs. A server may send fewer. */
  companions(read: object): { further: Cbor[] | undefined; deliver: (proofs: Uint8Array[], state: State) => void } {
    const [further, takers]: [Cbor[], Waiting<State>[]] = [[], []]
    for (const [other, waiting] of this.#waiting.size > 0 && smallForm(read) ? this.#waiting : []) {
      if (waiting.signal?.aborted) {
        // Or each read before it would look at it again.
        this.#waiting.delete(other)
        continue
      }
      const cbor = smallForm(other)
      if (!cbor) break
      takers.push(waiting)
      if (further.push(cbor) === MAX_FURTHER_READS) break
    }
    return {
      further: further.length > 0 ? further : undefined,
      deliver: (proofs, state) =>
        takers.forEach((taker, i) => (taker.brought = proofs[i] && { proof: proofs[i], state })),
    }
  }
}
