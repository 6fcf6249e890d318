import type { TreePath } from '../../grove/tree-path.js'
import type { Draft } from '../../grove/write/draft.js'
import { BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import { AncestryDraft } from '../dag/ancestry-draft.js'
import { DatabaseView } from './database-view.js'

/** What a write throws once it is too large for one draft. Its caller starts it again, in steps. */
export const OUTGROWN = new Error('the write has outgrown its draft')

/** One draft undoes and applies again no more than this, so that storing it holds nobody up. */
const MAX_ENTRIES = 1200
const MAX_BYTES = 16 * 2 ** 20
const STEP_ENTRIES = 256
const STEP_BYTES = 2 * 2 ** 20

/** Bounds a replay that somebody else has asked for. Each method throws to end it. */
export interface WorkLimit {
  /** Hears how many later entries have been found so far. */
  checkLater(entries: number): void
  spend(entries: number, bytes: number): void
}

/** One database, in a draft of its grove. */
export class DatabaseDraft extends DatabaseView {
  declare readonly view: Draft
  declare readonly bookkeeping: BookkeepingDraft
  declare readonly ancestry: AncestryDraft
  /** Set where the caller is ready for `OUTGROWN`. */
  mayOutgrow = false
  limit: WorkLimit | undefined
  private entries = 0
  private bytes = 0

  constructor(draft: Draft, path: TreePath) {
    const bookkeeping = new BookkeepingDraft(draft, path)
    super(draft, path, bookkeeping, new AncestryDraft(bookkeeping))
  }

  /** Counts work that grows with the database, and not with the input. Answers with whether it is time for a step. */
  countWork(entries = 1, bytes = 0): boolean {
    this.limit?.spend(entries, bytes)
    this.entries += entries
    this.bytes += bytes
    if (this.view.steps) return this.entries >= STEP_ENTRIES || this.bytes + this.view.bytesChanged >= STEP_BYTES
    if (this.mayOutgrow && (this.entries > MAX_ENTRIES || this.bytes > MAX_BYTES)) throw OUTGROWN
    return false
  }

  /** The same for one piece of work that never outgrows a draft by itself. */
  isStepDue(bytes = 0): boolean {
    return this.view.steps !== undefined && this.countWork(1, bytes)
  }

  /** Stores what has been done, where no reader sees it yet, and frees its memory. No tree may be open. */
  async step(): Promise<void> {
    await this.bookkeeping.flush()
    this.bookkeeping.forget()
    await this.view.steps!.take()
    this.entries = this.bytes = 0
  }
}
