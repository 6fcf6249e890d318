import type { WorkLimit } from '../../database/view/database-draft.js'
import { GroveError } from '../../errors.js'

// Any reader can ask for a past root, and one that is not kept costs a replay. So each replay is bounded, and all of
// them draw on one budget, which fills again with time. The unit of work is an entry undone in one log.
//
// A replay to a signed state may be of any length, since a mirror has no other answer. Its signers' budgets pay for it,
// so neither a stranger nor another signer can use up what a client's keys need.

export const MAX_REPLAY_ENTRIES = 2000
/** An entry is undone in the main log and in its stores. */
const WORK_PER_ENTRY = 3
/** These count as one unit. */
const BYTES_PER_UNIT = 16 * 2 ** 10
const REPLAYS_AT_ONCE = 10
const REFILL_MS = 5000
/** Counting a later entry, before any is undone. */
const WORK_TO_COUNT = 0.1
const MAX_ACCOUNTS = 1024

/** What is left of one budget. It can be in debt. */
interface Account {
  left: number
  lastRefill: number
}

function busy(): never {
  throw new GroveError('NO_CHECKPOINT', 'the server is busy with past states; try again later')
}

export class ReplayBudget {
  readonly #most: number
  /** By signer. That of all other replays has no name. */
  readonly #accounts = new Map<string, Account>()

  constructor(private readonly maxEntries = MAX_REPLAY_ENTRIES) {
    if (!(typeof maxEntries === 'number' && maxEntries >= 0))
      throw new GroveError('INVALID_ARGUMENT', 'maxReplay must be a number of entries')
    this.#most = WORK_PER_ENTRY * Math.min(maxEntries, 2 ** 32)
  }

  /** For one replay, to a state that these keys have signed. */
  limit(signers: string[] = []): WorkLimit {
    const isBounded = signers.length === 0
    const accounts = (isBounded ? [''] : signers).map((name) => this.#refilled(name))
    if (accounts.every(({ left }) => left <= 0)) busy()
    const refuse = (): never => {
      const problem = `that state lies over ${this.maxEntries} entries before any that the server keeps`
      throw new GroveError('NO_CHECKPOINT', `${problem}; its owner can keep states, or raise maxReplay`)
    }
    const charge = (work: number): void => {
      // Many replays may have begun while the budget was full.
      if (isBounded && accounts[0]!.left <= 0) busy()
      for (const account of accounts) account.left -= work
    }
    let used = 0
    return {
      checkLater: (entries) => (isBounded && entries > this.maxEntries ? refuse() : charge(WORK_TO_COUNT)),
      spend: (entries, bytes) => {
        const work = entries + bytes / BYTES_PER_UNIT
        charge(work)
        if ((used += work) > this.#most && isBounded) refuse()
      },
    }
  }

  #refilled(name: string): Account {
    const [now, most] = [performance.now(), Math.max(this.#most, WORK_PER_ENTRY * MAX_REPLAY_ENTRIES)]
    const account = this.#accounts.get(name) ?? { left: Infinity, lastRefill: now }
    account.left = Math.min(REPLAYS_AT_ONCE * most, account.left + (most * (now - account.lastRefill)) / REFILL_MS)
    account.lastRefill = now
    this.#accounts.delete(name)
    this.#accounts.set(name, account)
    if (this.#accounts.size > MAX_ACCOUNTS) this.#accounts.delete(this.#accounts.keys().next().value!)
    return account
  }
}
