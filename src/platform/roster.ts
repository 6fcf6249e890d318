/**
 * A set of things that come and go with each read or write. A `Set` makes a new table as they do, and each old table
 * points to the next, so that one which has grown old keeps all later members from the quick kind of garbage collection.
 */
export class Roster<T> {
  readonly #members: T[] = []

  get size(): number {
    return this.#members.length
  }

  add(member: T): void {
    this.#members.push(member)
  }

  /** Answers false if it was no member. The newest are found soonest. */
  delete(member: T): boolean {
    const at = this.#members.lastIndexOf(member)
    if (at < 0) return false
    this.#members[at] = this.#members.at(-1)!
    this.#members.pop()
    return true
  }

  /** In no particular order. Members may leave meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    return this.#members.slice().values()
  }
}
