import { GroveError, messageOf } from '../../src/errors.js'

/** An opening that waits behind a blocked deletion gets no event at all. */
const OPEN_TIMEOUT_MS = 10_000

/** An IndexedDB database whose transactions are promises, and whose failures are GroveErrors that name the cause. */
export class Connection {
  private endedBecause: string | undefined
  private readonly ending = new AbortController()
  /** Aborts when the connection ends, for whatever reason. */
  readonly ended = this.ending.signal

  private constructor(private readonly database: IDBDatabase) {
    // Staying open would block the other page for good.
    database.onversionchange = ({ newVersion }) =>
      this.close(newVersion === null ? 'has been deleted' : 'has been upgraded by another page; reload this one')
    database.onclose = () => this.close("was closed by the browser, which may have cleared this site's data")
  }

  /** A database that is missing is made with these stores, unless `mustExist`. */
  static open(name: string, stores: string[], mustExist = false): Promise<Connection> {
    const which = `the IndexedDB database ${JSON.stringify(name)}`
    if (typeof indexedDB === 'undefined') {
      const problem =
        'there is no IndexedDB here; if this is Node, a directory needs a bundle made with --platform=node'
      throw new GroveError('INVALID_ARGUMENT', problem)
    }
    return new Promise<Connection>((resolve, reject) => {
      const request = indexedDB.open(name)
      let isAbandoned = false
      const fail = (error: Error): void => {
        isAbandoned = true
        clearTimeout(timer)
        reject(error)
      }
      const blocked = `${which} is blocked: a page is deleting or upgrading it, and another holds it open; close other tabs`
      const timer = setTimeout(() => fail(new GroveError('LOCKED', blocked)), OPEN_TIMEOUT_MS)
      request.onupgradeneeded = () => {
        if (mustExist) fail(new GroveError('STORAGE_FAILED', `${which} does not exist`))
        if (isAbandoned) request.transaction!.abort()
        else for (const store of stores) request.result.createObjectStore(store)
      }
      request.onerror = () => fail(request.error!)
      request.onsuccess = () => {
        const database = request.result
        if (database.version !== 1 || [...database.objectStoreNames].join() !== stores.toSorted().join())
          fail(new GroveError('UNKNOWN_FORMAT', `${which} holds something else, or a format of a later release`))
        clearTimeout(timer)
        if (isAbandoned) database.close()
        else resolve(new Connection(database))
      }
    }).catch((error: unknown) => Promise.reject(failure(which, 'could not be opened', error)))
  }

  private get which(): string {
    return `the IndexedDB database ${JSON.stringify(this.database.name)}`
  }

  checkOpen(): void {
    if (this.endedBecause) throw new GroveError('CLOSED', `${this.which} ${this.endedBecause}`)
  }

  /** `start` makes the requests, and answers with the way to take their results once all have come. */
  read<T>(stores: string[], start: (transaction: IDBTransaction) => () => T): Promise<T> {
    return this.#run(stores, undefined, start)
  }

  /** The same. `then` runs a step once a request has its result, and aborts the transaction if that throws. */
  write<T>(stores: string[], sync: boolean, start: Start<T>): Promise<T> {
    return this.#run(stores, sync ? 'strict' : 'relaxed', start)
  }

  async #run<T>(stores: string[], durability: IDBTransactionDurability | undefined, start: Start<T>): Promise<T> {
    this.checkOpen()
    let finish: () => T
    try {
      const transaction = this.database.transaction(stores, durability ? 'readwrite' : 'readonly', { durability })
      await new Promise((resolve, reject) => {
        let thrown: Error | undefined
        const guarded = (step: () => void): void => {
          try {
            step()
          } catch (error) {
            thrown = error as Error
            transaction.abort()
          }
        }
        transaction.oncomplete = resolve
        transaction.onabort = () => reject(thrown ?? transaction.error ?? new Error('the browser aborted it'))
        guarded(() => (finish = start(transaction, (request, step) => (request.onsuccess = () => guarded(step)))))
      })
    } catch (error) {
      this.checkOpen()
      throw failure(this.which, durability ? 'has not changed, since the write failed' : 'could not be read', error)
    }
    return finish!()
  }

  close(because = 'is closed'): void {
    this.endedBecause ??= because
    this.database.close()
    this.ending.abort()
  }
}

type Start<T> = (transaction: IDBTransaction, then: (request: IDBRequest, step: () => void) => void) => () => T

function failure(which: string, what: string, cause: unknown): GroveError {
  if (cause instanceof GroveError) return cause
  const isFull = (cause as Error).name === 'QuotaExceededError'
  const reason = isFull ? "this site's storage quota is full" : messageOf(cause)
  return new GroveError('STORAGE_FAILED', `${which} ${what}: ${reason}`, { cause })
}
