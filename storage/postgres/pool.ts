import { GroveError } from '../../src/errors.js'
import { type Client, Connection, type Rows, within } from './connection.js'
import { isDisconnection } from './errors.js'
import { Slots } from './slots.js'

/** What is used of `pg.Pool`. */
export interface Pool {
  readonly options: { max: number }
  connect(): Promise<Client>
  end(): Promise<void>
  on(event: 'error', listener: () => void): unknown
  off(event: 'error', listener: () => void): unknown
}

/**
 * How the storages on one pool share it. Snapshots stay open while their holders make other calls, so they never get
 * the last connection. Turns get half, which leaves room for what their callbacks read outside the transaction.
 */
interface Budget {
  snapshots: Slots
  turns: Slots
  storages: number
}

const budgets = new WeakMap<Pool, Budget>()

/** The server's own timeouts say more, so they get the time to fire first. */
const ANSWER_GRACE = 5000

/** The pool has already dropped the idle connection that failed. */
function ignoreIdleError(): void {}

/** One storage's use of a pool. */
export class Connections {
  readonly timeout: number
  readonly budget: Budget
  private readonly ownsPool: boolean
  private readonly lent = new Set<Connection>()
  private closed = false

  constructor(
    private readonly pool: Pool,
    settings: { ownsPool: boolean; timeout: number },
  ) {
    this.ownsPool = settings.ownsPool
    this.timeout = settings.timeout
    const { max } = pool.options
    this.budget = budgets.get(pool) ?? {
      snapshots: new Slots(max - 1),
      turns: new Slots(Math.ceil(max / 2)),
      storages: 0,
    }
    budgets.set(pool, this.budget)
    if (this.budget.storages++ === 0) pool.on('error', ignoreIdleError)
  }

  /** A connection, and the answer to its first statements, which must be safe to send again. */
  async start(text: string): Promise<[Connection, Rows]> {
    // After a restart of the server, every idle connection may be dead without the pool knowing.
    for (let retries = this.pool.options.max; ; retries--) {
      const connection = await this.borrow()
      try {
        return [connection, await connection.query(text)]
      } catch (error) {
        if (retries === 0 || !isDisconnection(error)) throw error
      }
    }
  }

  /** `start`, for statements that leave no transaction open. */
  async ask(text: string): Promise<Rows> {
    const [connection, rows] = await this.start(text)
    connection.release()
    return rows
  }

  /** `start`, for a caller that has taken one of `slots`. It is given back when the connection ends. */
  async startHolding(slots: Slots, text: string): Promise<[Connection, Rows]> {
    const giveBack = (): void => slots.give()
    try {
      const started = await this.start(text)
      void started[0].ended.then(giveBack)
      return started
    } catch (error) {
      giveBack()
      throw error
    }
  }

  exhausted(): GroveError {
    return new GroveError(
      'TIMEOUT',
      `snapshots, iterators and transactions held the pool of ${this.pool.options.max} connections for ` +
        `${this.timeout} ms; close some, or give postgresStorage a larger pool`,
    )
  }

  private async borrow(): Promise<Connection> {
    this.checkOpen()
    const coming = this.pool.connect()
    try {
      const client = await within(this.timeout, 'the pool gave no connection', coming)
      this.checkOpen()
      const connection = new Connection(client, this.timeout + ANSWER_GRACE)
      this.lent.add(connection)
      void connection.ended.then(() => this.lent.delete(connection))
      return connection
    } catch (error) {
      coming.then((client) => client.release(false)).catch(() => {})
      throw error
    }
  }

  private checkOpen(): void {
    if (this.closed) throw new GroveError('CLOSED', 'the storage is closed')
  }

  async close(): Promise<void> {
    this.closed = true
    await Promise.all([...this.lent].map((connection) => connection.rollBack()))
    if (this.ownsPool) await this.pool.end()
    else if (--this.budget.storages === 0) this.pool.off('error', ignoreIdleError)
  }
}
