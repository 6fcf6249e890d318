/** Every code is stable, and explained in docs/errors.md. */
export type ErrorCode =
  // Any call
  | 'INVALID_ARGUMENT'
  | 'LIMIT_EXCEEDED'
  | 'CLOSED'
  | 'NESTED_TRANSACTION'
  // Storage
  | 'LOCKED'
  | 'UNKNOWN_FORMAT'
  | 'CORRUPT'
  | 'STORAGE_FAILED'
  | 'OUTCOME_UNKNOWN'
  | 'CONFLICT'
  | 'READ_ONLY'
  | 'INVALID_BACKUP'
  // The grove
  | 'KEY_TOO_LONG'
  | 'TREE_NOT_FOUND'
  | 'TREE_EXISTS'
  | 'TREE_NOT_EMPTY'
  | 'DUPLICATE_KEY'
  | 'SUM_OVERFLOW'
  | 'RESERVED_PATH'
  | 'INVALID_ELEMENT'
  | 'UNSUPPORTED_ELEMENT'
  | 'INVALID_QUERY'
  | 'BROKEN_REFERENCE'
  | 'REFERENCE_CYCLE'
  | 'STALE_REFERENCE'
  | 'ALREADY_KEPT'
  | 'NOT_KEPT'
  // Proofs
  | 'MALFORMED_PROOF'
  | 'UNSUPPORTED_PROOF'
  | 'HASH_MISMATCH'
  | 'INCOMPLETE_PROOF'
  // Entries
  | 'MALFORMED_ENTRY'
  | 'MALFORMED_PAYLOAD'
  | 'MISSING_PARENTS'
  | 'ROOT_WITH_PARENTS'
  | 'EMPTY_ID'
  | 'INVALID_ID_LENGTH'
  | 'INVALID_ID_CHARACTERS'
  | 'EMPTY_SUBTREE_NAME'
  | 'SUBTREE_NOT_FOUND'
  | 'INVALID_HEIGHT'
  | 'INVALID_VALUE'
  | 'INVALID_KEY'
  | 'BAD_SIGNATURE'
  // Databases
  | 'DATABASE_NOT_FOUND'
  | 'DATABASE_EXISTS'
  | 'WRONG_DATABASE'
  | 'ENTRY_NOT_FOUND'
  | 'WRONG_SUBTREE_PARENTS'
  | 'PARENT_REJECTED'
  | 'WAITING_POOL_FULL'
  | 'WRONG_STORE_TYPE'
  | 'INDEX_NOT_FOUND'
  | 'INDEX_CHANGED'
  | 'NO_HISTORY'
  | 'ROOT_NOT_FOUND'
  | 'INVALID_READ'
  | 'KEY_REQUIRED'
  | 'PERMISSION_DENIED'
  | 'UPGRADE_NEEDED'
  | 'NO_ACCESS'
  | 'UNDECRYPTABLE'
  // Sync and light clients
  | 'NETWORK_FAILED'
  | 'TIMEOUT'
  | 'ABORTED'
  | 'MALFORMED_MESSAGE'
  | 'UNSUPPORTED_PROTOCOL'
  | 'EXPIRED_REQUEST'
  | 'SERVER_NOT_PERMITTED'
  | 'SERVER_FAILED'
  | 'NO_CHECKPOINT'
  | 'UNTRUSTED_KEY'
  | 'STALE_CHECKPOINT'
  | 'ROLLBACK'
  | 'FORK'
  | 'WRONG_ROOT'

const RETRYABLE =
  /^(CONFLICT|WAITING_POOL_FULL|NETWORK_FAILED|TIMEOUT|EXPIRED_REQUEST|SERVER_FAILED|NO_CHECKPOINT|STALE_CHECKPOINT|ROLLBACK|FORK)$/

/** It works whatever the damage is, so every `CORRUPT` ends with it, after any lighter remedy. */
const LAST_RESORT = '. `grove salvage DIR NEW`, or salvage(), copies what is sound and says what is lost'

/** Every failure of this package. Test `code`; the message is for people. */
export class GroveError extends Error {
  override readonly name = 'GroveError'
  readonly code: ErrorCode
  /** Whether the same call may succeed later, or on another server. */
  readonly retryable: boolean

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown; retryable?: boolean }) {
    super(code === 'CORRUPT' ? message.replace(LAST_RESORT, '') + LAST_RESORT : message, options)
    this.code = code
    this.retryable = options?.retryable ?? RETRYABLE.test(code)
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

export function isCorrupt(error: unknown): error is GroveError {
  return error instanceof GroveError && error.code === 'CORRUPT'
}

/** The message without the advice to salvage, for a list of problems. */
export function problemOf(error: unknown): string {
  return messageOf(error).replace(LAST_RESORT, '')
}
