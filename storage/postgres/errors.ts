import { type ErrorCode, GroveError, messageOf } from '../../src/errors.js'

/** By SQLSTATE. */
const CODES: Record<string, ErrorCode> = {
  '25006': 'READ_ONLY', // read_only_sql_transaction
  '42703': 'UNKNOWN_FORMAT', // undefined_column
  '54000': 'LIMIT_EXCEEDED', // program_limit_exceeded
  '55P03': 'TIMEOUT', // lock_not_available
  '57014': 'TIMEOUT', // query_canceled
  XX001: 'CORRUPT', // data_corrupted
  XX002: 'CORRUPT', // index_corrupted
}

const ADVICE: Record<string, string> = {
  // A page that fails its checksum gives this in an index too.
  XX001:
    '; restore a backup, or copy what can still be read with `grove salvage`. If the relation is an index, ' +
    'REINDEX rebuilds it and nothing is lost',
  XX002: '; rebuild the index with REINDEX, which loses nothing',
}

const TRANSIENT_SQLSTATES = new Set([
  '08000', // connection_exception
  '08001', // sqlclient_unable_to_establish_sqlconnection
  '08003', // connection_does_not_exist
  '08006', // connection_failure
  '25P03', // idle_in_transaction_session_timeout
  '25P04', // transaction_timeout
  '40001', // serialization_failure, which is also a conflict with recovery on a standby
  '40P01', // deadlock_detected
  '53300', // too_many_connections
  '55P03', // lock_not_available
  '57014', // query_canceled
  '57P01', // admin_shutdown
  '57P02', // crash_shutdown
  '57P03', // cannot_connect_now
  '57P05', // idle_session_timeout
])

/** PgBouncer gives this to all its errors, a wrong password too, and to those that it passes on from a login. */
const PROTOCOL_VIOLATION = '08P01'
const TRANSIENT_IN_POOLER = [
  /no more connections allowed|client connections exceeded|too many|connection slots are reserved/,
  /server conn crashed|server connection closed|cannot connect|shutting down|the database system is|is disabled/,
  /server login has been failing(?!.*(authentication failed|does not exist|permission denied))/,
  /^\w+[ _](\w+ )?timeout/,
]

const TRANSIENT_IN_SOCKET = /^E(CONN(REFUSED|RESET|ABORTED)|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|AI_AGAIN)$/

/** The errors of pg itself have no codes. */
const TRANSIENT_IN_DRIVER =
  /^(Connection terminated|Client has encountered a connection error|timeout (expired|exceeded)|Query read timeout)/

/** Undefined unless the error came from the server. */
export function sqlStateOf(error: unknown): string | undefined {
  return error instanceof Error && 'severity' in error && 'code' in error ? String(error.code) : undefined
}

/** Whether the connection failed, rather than the statement. */
export function isDisconnection(error: unknown): boolean {
  return !(error instanceof GroveError) && /^(08|57P)/.test(sqlStateOf(error) ?? '08')
}

/** Whether the cause may pass without anybody changing a setting. */
export function isTransient(error: unknown): boolean {
  if (error instanceof GroveError) return error.retryable
  if (error instanceof AggregateError) return error.errors.some(isTransient)
  if (!(error instanceof Error)) return false
  const sqlState = sqlStateOf(error)
  if (sqlState === PROTOCOL_VIOLATION) return TRANSIENT_IN_POOLER.some((pattern) => pattern.test(error.message))
  if (sqlState) return TRANSIENT_SQLSTATES.has(sqlState)
  const { code = '', syscall } = error as NodeJS.ErrnoException
  // A server that stops removes its Unix socket.
  if (code === 'ENOENT') return syscall === 'connect'
  return TRANSIENT_IN_SOCKET.test(code) || TRANSIENT_IN_DRIVER.test(error.message)
}

export function failure(doing: string, error: unknown): GroveError {
  const retryable = isTransient(error)
  if (error instanceof GroveError) {
    const doubt = error.code === 'OUTCOME_UNKNOWN' ? 'tried to' : 'could not'
    return new GroveError(error.code, `${doubt} ${doing}: ${error.message}`, { cause: error.cause, retryable })
  }
  // Where every address of a host refuses, Node's error has no message of its own.
  const reason = error instanceof AggregateError ? error.errors.map(messageOf).join(', ') : messageOf(error)
  const sqlState = sqlStateOf(error) ?? ''
  const message = `could not ${doing}: ${reason}${ADVICE[sqlState] ?? ''}`
  return new GroveError(CODES[sqlState] ?? 'STORAGE_FAILED', message, { cause: error, retryable })
}
