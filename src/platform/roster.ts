/** Finding one among more than these would be slow, so the rest go into a `Set` after all. */
const FEW = 256

/**
 * A set of things that come and go with each read or write. A `Set` makes a new table as they do, and each old table
 * points to the next, so that one which has grown old keeps all later members from the quick kind of garbage collection.
 */
export class Roster<T> {
  readonly #members: T[] = []
  readonly #overflow = new Set<T>()

  get size(): number {
    return this.#members.length + this.#overflow.size
  }

  add(member: T): void {
    if (this.#members.length < FEW) this.#members.push(member)
    else this.#overflow.add(member)
  }

  /** Answers false if it was no member. The newest are found soonest. */
  delete(member: T): boolean {
    const at = this.#members.lastIndexOf(member)
    if (at < 0) return this.#overflow.delete(member)
    this.#members[at] = this.#members.at(-1)!
    this.#members.pop()
    return true
  }

  /** In no particular order. Members may leave meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    return [...this.#members, ...this.#overflow].values()
  }
}
