import { toOperations } from './level.js'
import type { RowChange } from './storage.js'

/** A native batch never gives its memory back, so larger writes do not go through the one that is kept. */
const MAX_KEPT_BYTES = 4 * 2 ** 20

// The methods that abstract-level defines for its implementers. Its public ones copy each operation twice.

interface NativeBatch {
  _put(key: Uint8Array, value: Uint8Array): void
  _del(key: Uint8Array): void
  _clear(): void
  _write(options: { sync: boolean }): Promise<void>
}

export interface NativeLevel {
  _chainedBatch(): NativeBatch
  _batch(operations: unknown[], options: { sync: boolean }): Promise<void>
}

/**
 * Writes to an open LevelDB. A chained batch takes rows several times faster than an array does, but only a full garbage
 * collection frees one, so the same one serves write after write.
 */
export class BatchWriter {
  private idle: NativeBatch | undefined

  constructor(private readonly level: NativeLevel) {
    this.idle = level._chainedBatch()
  }

  async write(changes: RowChange[], sync: boolean): Promise<void> {
    const batch = this.idle
    const bytes = changes.reduce((sum, [key, value]) => sum + key.length + (value?.length ?? 0), 0)
    if (!batch || bytes > MAX_KEPT_BYTES) return await this.level._batch(toOperations(changes), { sync })
    this.idle = undefined
    try {
      for (const [key, value] of changes) {
        if (value) batch._put(key, value)
        else batch._del(key)
      }
      await batch._write({ sync })
    } finally {
      batch._clear()
      this.idle = batch
    }
  }
}
