import { isBytes } from '../../proofs/bytes.js'
import { type ErrorCode, GroveError } from '../errors.js'
import type { Cbor } from './cbor-reader.js'

/** Checks that decoded CBOR has the expected shape, and fails with one code. */
export class Shape {
  constructor(
    private readonly code: ErrorCode,
    private readonly what: string,
  ) {}

  fail(problem: string): never {
    throw new GroveError(this.code, `${this.what} ${problem}`)
  }

  map(value: Cbor, name: string): Map<string, Cbor> {
    return value instanceof Map ? value : this.fail(`needs a map as its ${name}`)
  }

  array(value: Cbor, name: string): Cbor[] {
    return Array.isArray(value) ? value : this.fail(`needs an array as its ${name}`)
  }

  text(value: Cbor, name: string): string {
    return typeof value === 'string' ? value : this.fail(`needs text as its ${name}`)
  }

  bytes(value: Cbor, name: string, length?: number): Uint8Array {
    if (isBytes(value) && value.length === (length ?? value.length)) return value
    return this.fail(`needs ${length ?? 'some'} bytes as its ${name}`)
  }

  count(value: Cbor, name: string): number {
    const n = typeof value === 'bigint' ? Number(value) : value
    return Number.isSafeInteger(n) && (n as number) >= 0
      ? (n as number)
      : this.fail(`needs 0 to 2^53 - 1 as its ${name}`)
  }
}
