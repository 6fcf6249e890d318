import { toKey } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'

/** A value that can be erased later. See `erasable`. */
export class Erasable<T = unknown> {
  readonly #value: T

  /** @internal */
  constructor(
    value: T,
    readonly subject: string,
  ) {
    this.#value = value
  }

  get value(): T {
    return this.#value
  }
}

export function checkSubject(subject: unknown): string {
  if (typeof subject !== 'string' || subject === '')
    throw new GroveError('INVALID_ARGUMENT', 'a subject must be a string that is not empty')
  toKey(subject, 'a subject')
  return subject
}

/**
 * Marks a value, or a part of one, to be stored outside the hashes. It reads as the value itself, until
 * `tx.erase(subject)`. The subject stays visible for good, so it should be a pseudonym.
 */
export function erasable<T>(value: T, subject: string): Erasable<T> {
  return new Erasable(value, checkSubject(subject))
}

/** What an erasable value reads as when its content is not there. It cannot be stored. */
export class Absent {
  /** @internal */
  constructor(readonly reason: 'erased' | 'unavailable') {
    Object.freeze(this)
  }

  toString(): string {
    return `[${this.reason}]`
  }

  toJSON(): string {
    return this.toString()
  }
}

/** Its subject has been erased, and the root proves that. */
export const ERASED: Absent & Readonly<Record<string, string>> = /* @__PURE__ */ new Absent('erased') as never
/** It has not arrived, is withheld, or was erased after the state that is read. */
export const UNAVAILABLE: Absent & Readonly<Record<string, string>> = /* @__PURE__ */ new Absent('unavailable') as never
