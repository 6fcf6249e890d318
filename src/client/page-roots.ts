import { sha256Hex } from '#platform'
import { encodeCbor } from '../entry/cbor-writer.js'
import type { Checkpoint } from '../reads/checkpoint.js'
import { readToCbor } from './read-to-cbor.js'

// Pages under different roots can each be true and still leave out a row, which has moved from a later page to an
// earlier one. A `next` is a plain read that names no root, so the client remembers the state that each one continues.

const REMEMBERED_PAGES = 256

/** Without the limit, since a caller may change the size of the pages on the way. */
const nameOf = (read: object): string => sha256Hex(encodeCbor(readToCbor({ ...read, limit: undefined })))

export class PageRoots {
  private readonly byIdentity = new WeakMap<object, Checkpoint>()
  /** For a `next` that was copied, or went through JSON. The oldest comes first. */
  private readonly byValue = new Map<string, Checkpoint>()

  /** The checkpoint of the answer whose `next` this is, if it is one. */
  of(read: object): Checkpoint | undefined {
    return this.byIdentity.get(read) ?? (this.byValue.size > 0 ? this.byValue.get(nameOf(read)) : undefined)
  }

  remember(next: object, checkpoint: Checkpoint): void {
    const name = nameOf(next)
    this.byIdentity.set(next, checkpoint)
    this.byValue.delete(name)
    this.byValue.set(name, checkpoint)
    if (this.byValue.size > REMEMBERED_PAGES) this.byValue.delete(this.byValue.keys().next().value!)
  }

  /** After this, an equal read is a new question about the present. */
  useUp(read: object, checkpoint: Checkpoint): void {
    const name = nameOf(read)
    if (this.byValue.get(name) === checkpoint) this.byValue.delete(name)
  }
}
