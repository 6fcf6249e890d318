import { sleep } from '../../src/platform/waiting.js'

// A frozen tab keeps its Web Locks. So whoever waits for one asks now and then whether its holder is awake, and takes it
// away if no answer comes. Locks give only order here: two tabs that both believe that they hold one do no harm.

const ASK_EVERY_MS = 1000
const PATIENCE_MS = 2000

type Message = { written: number } | { ask: string } | { held: string }

/** The pages and workers that have one database open. */
export class Tabs {
  private readonly prefix: string
  private readonly channel: BroadcastChannel
  private readonly held = new Set<{ lock: string }>()
  /** When the holder of each lock last answered. */
  private readonly answers = new Map<string, number>()

  constructor(
    name: string,
    private readonly closed: AbortSignal,
    onWritten: (position: number) => void,
  ) {
    this.prefix = `merkle-grove ${JSON.stringify(name)} `
    this.channel = new BroadcastChannel(this.prefix)
    this.channel.onmessage = ({ data }: MessageEvent<Message>) => {
      if ('written' in data) onWritten(data.written)
      else if ('held' in data) this.answers.set(data.held, performance.now())
      else if (this.#holds(data.ask)) this.tell({ held: data.ask })
    }
    closed.addEventListener('abort', () => this.channel.close())
  }

  tell(message: Message): void {
    if (!this.closed.aborted) this.channel.postMessage(message)
  }

  #holds(wanted: string): boolean {
    return [...this.held].some(({ lock }) => lock === wanted)
  }

  /**
   * Waits for a lock, and holds it until `term` aborts. Losing it, or closing, aborts `term`. Without Web Locks, as on a
   * page that is not served securely, everyone has it at once.
   */
  async acquire(lock: string, term: AbortController): Promise<void> {
    const { signal } = term
    const end = (): void => term.abort()
    if (this.closed.aborted) end()
    this.closed.addEventListener('abort', end, { signal })
    const { locks } = navigator as Partial<Navigator>
    if (!locks || signal.aborted) return

    const waiting = new AbortController()
    signal.addEventListener('abort', () => waiting.abort())
    const hold = (): Promise<unknown> | undefined => {
      if (waiting.signal.aborted) return undefined
      const holding = { lock }
      this.held.add(holding)
      waiting.abort()
      return new Promise((resolve) => signal.addEventListener('abort', () => resolve(this.held.delete(holding))))
    }
    const queued = new AbortController()
    const request = (options: LockOptions): void =>
      void locks.request(this.prefix + lock, options, hold).catch((error: Error) => {
        // Any other failure is a page's that may not use locks at all.
        if (error.name !== 'AbortError') waiting.abort()
        else if (!options.signal?.aborted) end()
      })

    request({ signal: queued.signal })
    while (!waiting.signal.aborted) {
      await sleep(ASK_EVERY_MS, waiting.signal)
      if (waiting.signal.aborted) break
      const asked = performance.now()
      this.tell({ ask: lock })
      await sleep(PATIENCE_MS, waiting.signal)
      if (waiting.signal.aborted || this.#holds(lock) || (this.answers.get(lock) ?? 0) >= asked) continue
      queued.abort()
      request({ steal: true })
    }
    if (signal.aborted) queued.abort()
  }
}
