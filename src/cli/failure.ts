import { type ErrorCode, GroveError } from '../errors.js'
import { refuse } from '../questions/refuse.js'

export const EXIT = { unproved: 1, refused: 2, failed: 3, absent: 4 }

/** The codes that a wrong call or refused input gives. */
const REFUSALS =
  /^(INVALID_|EMPTY_|LIMIT_EXCEEDED|KEY_TOO_LONG|KEY_REQUIRED|UNKNOWN_FORMAT|RESERVED_PATH|WRONG_STORE_TYPE|NO_HISTORY)|_(NOT_FOUND|EXISTS)$/

/** A failure whose exit code does not follow from its error code. */
export class Failure extends Error {
  constructor(
    readonly exitCode: number,
    readonly code: ErrorCode | 'KEY_ABSENT',
    message: string,
  ) {
    super(message)
  }
}

export function exitCodeOf(error: unknown): number {
  if (error instanceof Failure) return error.exitCode
  return error instanceof GroveError && REFUSALS.test(error.code) ? EXIT.refused : EXIT.failed
}

/** Tests the code of a GroveError, or of an error of the system. */
export function hasCode(error: unknown, ...codes: string[]): error is Error & { code: string } {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code))
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file or directory',
  ENOTDIR: 'there is no such directory',
  EISDIR: 'it is a directory',
  EACCES: 'permission is denied',
  EEXIST: 'it exists already',
}

/** Runs `work` on a file that the user has named. `doing` completes "cannot …". */
export function withFile<T>(doing: string, work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (hasCode(error, ...Object.keys(FILE_PROBLEMS))) refuse(`cannot ${doing}: ${FILE_PROBLEMS[error.code]}`)
    throw error
  }
}
