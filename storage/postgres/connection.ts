import { GroveError } from '../../src/errors.js'

/** Every column that is asked for is text. */
export type Rows = (string | null)[][]
export type Parameter = Uint8Array | string | null

interface Result {
  rows: Rows
}

/** What is used of `pg.PoolClient`. */
export interface Client {
  /** Of the server's process, as told at login. */
  readonly processID?: number | null
  query(query: { text: string; values?: Parameter[]; rowMode: 'array'; types: object }): Promise<Result | Result[]>
  release(destroy: boolean): void
  on(event: 'error', listener: (error: Error) => void): unknown
  off(event: 'error', listener: (error: Error) => void): unknown
}

/** Given with each query, so that a pool's own type parsers and its `binary` setting make no difference. */
const AS_TEXT = { getTypeParser: () => String }

const hasEnded = (): GroveError => new GroveError('CLOSED', 'its transaction has ended')

/** Rejects with `TIMEOUT` unless `work` settles in time. */
export function within<T>(milliseconds: number, problem: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new GroveError('TIMEOUT', `${problem} within ${milliseconds} ms`))
    // If this process was busy, the answer may be here and not yet read.
    const timer = setTimeout(() => setImmediate(giveUp), milliseconds)
    void work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** A client out of the pool. Any failure destroys it, so none goes back in an unknown state. */
export class Connection {
  /** Resolves once the pool has the client back. */
  readonly ended: Promise<void>
  private markEnded!: () => void
  private endedBy: Error | undefined
  private rollingBack: Promise<void> | undefined
  private last: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly client: Client,
    private readonly timeout: number,
  ) {
    this.ended = new Promise((resolve) => (this.markEnded = resolve))
    // A pool does not listen to the clients that it has lent, and an error event that nobody hears ends the process.
    client.on('error', this.end)
  }

  get isOpen(): boolean {
    return !this.endedBy && !this.rollingBack
  }

  /** A pooler makes up the process ID that it tells at login, so that is not the one of the `backend` that answers. */
  isThroughPooler(backend: number): boolean {
    return this.client.processID !== backend
  }

  /** One round trip. Without parameters, `text` may be several statements; the rows are then those of them all. */
  query(text: string, values?: Parameter[]): Promise<Rows> {
    // It would run outside the transaction, and perhaps after the pool has lent the client again.
    if (this.rollingBack) return Promise.reject(hasEnded())
    const rows = this.last.then(() => this.send(text, values))
    this.last = rows.then(
      () => {},
      () => {},
    )
    return rows
  }

  private async send(text: string, values?: Parameter[]): Promise<Rows> {
    if (this.endedBy) throw this.endedBy
    try {
      const answer = this.client.query({ text, values, rowMode: 'array', types: AS_TEXT })
      const result = await within(this.timeout, 'the server did not answer', answer)
      return Array.isArray(result) ? result.flatMap(({ rows }) => rows) : result.rows
    } catch (error) {
      this.end(error as Error)
      throw error
    }
  }

  /** For a connection that is in no transaction. */
  release(): void {
    this.end()
  }

  /** It cannot fail: if the statement does, the connection is destroyed, which rolls back too. */
  rollBack(): Promise<void> {
    const release = (): void => this.release()
    return (this.rollingBack ??= this.query('ROLLBACK').then(release, release))
  }

  private readonly end = (error?: Error): void => {
    if (this.endedBy) return
    this.endedBy = error ?? hasEnded()
    this.client.release(error !== undefined)
    this.client.off('error', this.end)
    this.markEnded()
  }
}
