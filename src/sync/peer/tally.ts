import { watchCallback } from '../../client/callbacks.js'

/** Numbers of entries. */
export interface SyncResult {
  sent: number
  received: number
  /** Ours that the server holds back, mostly because one is ahead of its clock. Absent if none. */
  waiting?: number
  /** Ours that the server lacks, and that this replica may not give it. Absent if none. */
  withheld?: number
}

/** Keeps the numbers of a sync, and tells `onProgress` of each change. */
export class Tally {
  private readonly counts = { sent: 0, received: 0, waiting: 0, withheld: 0 }

  constructor(private readonly onProgress: ((progress: SyncResult) => unknown) | undefined) {}

  get result(): SyncResult {
    const { sent, received, waiting, withheld } = this.counts
    return { sent, received, ...(waiting > 0 && { waiting }), ...(withheld > 0 && { withheld }) }
  }

  add(name: 'sent' | 'received', entries: number): void {
    this.set(name, this.counts[name] + entries)
  }

  set(name: keyof SyncResult, entries: number): void {
    if (this.counts[name] === entries) return
    this.counts[name] = entries
    const { onProgress } = this
    watchCallback('onProgress', onProgress?.(this.result))
  }
}
