import { latin1Bytes, sha256 } from '#platform'
import { equalBytes, isBytes, joinBytes } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import { type RowChange, type StorageSnapshot, scanRows } from '../../../storage/storage.js'
import { GroveError, messageOf } from '../../errors.js'

// A backup is a line of text and then blocks: u32 length ‖ rows ‖ SHA-256(the hash before ‖ rows). An empty block ends
// it. So a block is known to be whole, and in its place, before any of it is used.

/** The number is of the blocks. The rows in them have their format in the head row. */
const TITLE = 'merkle-grove backup 1'
const HEADER = new Uint8Array(latin1Bytes(`${TITLE}\n`))
/** A block ends with the row that fills it, however large that is. */
const BLOCK_BYTES = 2 ** 20
const HASH_BYTES = 32

function chained(previous: Uint8Array, rows: Uint8Array): Uint8Array {
  return sha256(joinBytes([previous, rows]))
}

/** Every row of a snapshot, as a stream. */
export async function* writeBackup(snapshot: StorageSnapshot): AsyncGenerator<Uint8Array> {
  const writer = new Writer()
  let hash: Uint8Array = HEADER
  const finishBlock = (): Uint8Array => {
    hash = chained(hash, writer.view().subarray(4))
    return writer
      .patch(0, writer.at - 4, 4)
      .put(hash)
      .finish()
  }

  yield new Uint8Array(HEADER)
  for await (const rows of scanRows(snapshot, {})) {
    for (const [key, value] of rows) {
      if (writer.at === 0) writer.uint(0, 4)
      if (writer.sized(key).sized(value).at >= BLOCK_BYTES) yield finishBlock()
    }
  }
  if (writer.at > 0) yield finishBlock()
  writer.uint(0, 4)
  yield finishBlock()
}

export type BackupSource = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

export function isBackupSource(given: unknown): given is BackupSource {
  return typeof given === 'object' && given !== null && (Symbol.asyncIterator in given || Symbol.iterator in given)
}

export function checkBackupSource(backup: BackupSource): BackupSource {
  if (!isBackupSource(backup))
    throw new GroveError('INVALID_ARGUMENT', 'a backup must be a stream, or a list, of Uint8Array')
  // A Node stream that fails to open would otherwise crash the process before anything reads it.
  if ('on' in backup && typeof backup.on === 'function') (backup.on as (...args: unknown[]) => void)('error', () => {})
  return isBytes(backup) ? [backup] : backup
}

const invalid = (problem: string): GroveError => new GroveError('INVALID_BACKUP', `the backup ${problem}`)

/**
 * The rows of a backup, a block at a time. It throws unless the backup is whole, but only on reaching the fault. With
 * `onDamage` it reads what it can of a damaged block, and goes on.
 */
export async function* readBackup(
  source: BackupSource,
  onDamage?: (problem: string) => void,
): AsyncGenerator<RowChange[]> {
  const input = new Input(source)
  try {
    let hash: Uint8Array = await input.take(HEADER.length)
    if (!equalBytes(HEADER, hash)) throw invalid(`does not begin with "${TITLE}"`)
    for (let number = 1; ; number++) {
      const length = new Reader(await input.take(4), 'INVALID_BACKUP', 'the backup').uint(4)
      // The hashes of the trees will tell which rows of a damaged block are still right.
      if (onDamage && !(await input.has(length + HASH_BYTES))) yield rowsIn(await input.take(input.size), true)
      const block = await input.take(length)
      const stored = await input.take(HASH_BYTES)
      const isWhole = equalBytes(stored, chained(hash, block))
      hash = stored
      if (!isWhole && !onDamage) throw invalid(`is damaged in block ${number}`)
      if (!isWhole) onDamage!(`the backup is damaged in block ${number}`)
      if (length === 0) break
      yield rowsIn(block, !isWhole)
    }
    if (await input.has(1)) throw invalid('has bytes after its end')
  } finally {
    await input.close()
  }
}

function rowsIn(block: Uint8Array, isDamaged: boolean): RowChange[] {
  const rows: RowChange[] = []
  try {
    for (const reader = new Reader(block, 'INVALID_BACKUP', 'the backup'); !reader.done;)
      rows.push([reader.sized(), reader.sized()])
  } catch (error) {
    if (!isDamaged) throw error
  }
  return rows
}

/** Takes exact numbers of bytes from chunks of any size. */
class Input {
  private readonly chunks: AsyncGenerator<unknown>
  private held: Uint8Array[] = []
  /** Of the bytes that are held. */
  size = 0

  constructor(source: BackupSource) {
    this.chunks = (async function* () {
      yield* source
    })()
  }

  async has(length: number): Promise<boolean> {
    while (this.size < length) {
      const step = await this.chunks.next().catch((cause: unknown) => {
        if (cause instanceof GroveError) throw cause
        throw new GroveError('INVALID_BACKUP', `the backup could not be read: ${messageOf(cause)}`, { cause })
      })
      if (step.done) return false
      if (!isBytes(step.value)) throw invalid('must come as a stream of Uint8Array')
      this.held.push(new Uint8Array(step.value))
      this.size += step.value.length
    }
    return true
  }

  async take(length: number): Promise<Uint8Array> {
    if (!(await this.has(length))) throw invalid('is cut short')
    const all = this.held.length === 1 ? this.held[0]! : joinBytes(this.held)
    this.held = [all.subarray(length)]
    this.size -= length
    return all.subarray(0, length)
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined)
  }
}
