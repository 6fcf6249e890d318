import type { AbstractSnapshot } from 'abstract-level'
import { MemoryLevel } from 'memory-level'
import { GroveError, messageOf } from '../src/errors.js'
import type { RowChange, RowRange, Storage, StorageSnapshot, StoredRow, WriteOptions } from './storage.js'

type Level = MemoryLevel<Uint8Array, Uint8Array>

/** abstract-level copies the options of each call unless they name the encodings themselves. */
const ENCODINGS = { keyEncoding: 'view', valueEncoding: 'view' } as const

/** A storage that lasts as long as the process. */
export async function memoryStorage(): Promise<Storage> {
  const level: Level = new MemoryLevel({ ...ENCODINGS, storeEncoding: 'view' })
  await level.open()
  return new MemoryStorage(level)
}

/** Memory fails only once it is closed. */
function rethrow(cause: unknown): never {
  if (cause instanceof GroveError) throw cause
  throw new GroveError('STORAGE_FAILED', `could not use the memory store: ${messageOf(cause)}`, { cause })
}

function attempt<T>(work: () => T): T {
  try {
    return work()
  } catch (error) {
    return rethrow(error)
  }
}

class MemoryStorage implements Storage {
  readonly shared = false

  constructor(private readonly level: Level) {}

  async snapshot(): Promise<StorageSnapshot> {
    return attempt(() => new MemorySnapshot(this.level, this.level.snapshot()))
  }

  async write(changes: RowChange[], { expect }: WriteOptions): Promise<void> {
    if (expect) this.checkRow(expect)
    // memory-level keeps the buffers that it is given, and a small Buffer would keep a whole pool alive.
    const operations = changes.map(([given, value]) => {
      const key = new Uint8Array(given)
      return value ? { type: 'put' as const, key, value: new Uint8Array(value) } : { type: 'del' as const, key }
    })
    await this.level.batch(operations).catch(rethrow)
  }

  private checkRow([key, expected]: RowChange): void {
    const found = attempt(() => this.level.getSync(key))
    if (found && expected ? Buffer.compare(found, expected) === 0 : found === expected) return
    throw new GroveError('CONFLICT', 'the memory store changed since it was read')
  }

  close(): Promise<void> {
    return this.level.close()
  }
}

class MemorySnapshot implements StorageSnapshot {
  private readonly options: typeof ENCODINGS & { snapshot: AbstractSnapshot }

  constructor(
    private readonly level: Level,
    snapshot: AbstractSnapshot,
  ) {
    this.options = { ...ENCODINGS, snapshot }
  }

  getSync(key: Uint8Array): Uint8Array | undefined {
    return attempt(() => this.level.getSync(key, this.options))
  }

  async getMany(keys: Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    return keys.map((key) => this.getSync(key))
  }

  async range({ limit = Infinity, ...bounds }: RowRange): Promise<StoredRow[]> {
    // abstract-level takes a bound of `undefined` for a key.
    const given = Object.fromEntries(Object.entries(bounds).filter(([, bound]) => bound !== undefined))
    const iterator = attempt(() => this.level.iterator({ ...given, ...this.options, limit: Math.min(limit, 2 ** 16) }))
    return iterator.all().catch(rethrow)
  }

  close(): Promise<void> {
    return this.options.snapshot.close()
  }
}
