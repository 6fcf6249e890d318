const MAX_BYTES = 8 * 2 ** 20
const ROW_OVERHEAD_BYTES = 100

/** Rows, and absences, as one write left them. A commit reads dozens, one after another, and most were just written. */
export class RecentRows {
  private readonly rows = new Map<string, Uint8Array | undefined>()
  private position = 0
  private bytes = 0

  /** Another page's write may have changed any row. */
  moveTo(position: number): void {
    if (position <= this.position) return
    this.position = position
    this.#clear()
  }

  /** Takes a write of this page. */
  advance(position: number, changes: [string, Uint8Array | undefined][]): void {
    if (position === this.position + 1) this.position = position
    else this.moveTo(position)
    for (const [key, row] of changes) {
      this.rows.delete(key)
      this.remember(position, key, row)
    }
  }

  has(position: number, key: string): boolean {
    return position === this.position && this.rows.has(key)
  }

  get(key: string): Uint8Array | undefined {
    return this.rows.get(key)
  }

  remember(position: number, key: string, row: Uint8Array | undefined): void {
    const size = ROW_OVERHEAD_BYTES + (row?.length ?? 0)
    if (position !== this.position || this.rows.has(key) || size > MAX_BYTES / 16) return
    if (this.bytes + size > MAX_BYTES) this.#clear()
    this.rows.set(key, row)
    this.bytes += size
  }

  #clear(): void {
    this.rows.clear()
    this.bytes = 0
  }
}
