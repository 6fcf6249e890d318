import type { WorkLimit } from '../../database/view/database-draft.js'
import { GroveError } from '../../errors.js'

// Any reader can ask for a past root, and one that is not kept costs a replay. So each replay is bounded, and all of
// them draw on one budget, which fills again with time. The unit of work is an entry undone in one log.

export const MAX_REPLAY_ENTRIES = 2000
/** An entry is undone in the main log and in its stores. */
const WORK_PER_ENTRY = 3
/** These count as one unit. */
const BYTES_PER_UNIT = 16 * 2 ** 10
const REPLAYS_AT_ONCE = 10
const REFILL_MS = 5000

export class ReplayBudget {
  readonly #most: number
  #left: number
  #lastRefill = performance.now()

  constructor(private readonly maxEntries = MAX_REPLAY_ENTRIES) {
    if (!(typeof maxEntries === 'number' && maxEntries >= 0))
      throw new GroveError('INVALID_ARGUMENT', 'maxReplay must be a number of entries')
    this.#most = WORK_PER_ENTRY * Math.min(maxEntries, 2 ** 32)
    this.#left = REPLAYS_AT_ONCE * this.#most
  }

  /** For one replay. That to a trusted key's newest checkpoint may be of any length, since a mirror has no other answer. */
  readonly limit = (isUnbounded = false): WorkLimit => {
    const now = performance.now()
    const most = Math.max(this.#most, WORK_PER_ENTRY * MAX_REPLAY_ENTRIES)
    this.#left = Math.min(REPLAYS_AT_ONCE * most, this.#left + (most * (now - this.#lastRefill)) / REFILL_MS)
    this.#lastRefill = now
    if (this.#left <= 0) throw new GroveError('NO_CHECKPOINT', 'the server is busy with past states; try again later')
    const refuse = (): never => {
      const problem = `that state lies over ${this.maxEntries} entries before any that the server keeps`
      throw new GroveError('NO_CHECKPOINT', `${problem}; its owner can keep states, or raise maxReplay`)
    }
    let used = 0
    return {
      checkLater: (entries) => void (entries > this.maxEntries && !isUnbounded && refuse()),
      spend: (entries, bytes) => {
        const work = entries + bytes / BYTES_PER_UNIT
        this.#left -= work
        if ((used += work) > this.#most && !isUnbounded) refuse()
      },
    }
  }
}
