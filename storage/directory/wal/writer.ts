import { fstatSync, ftruncateSync, openSync, rmSync } from 'node:fs'
import { GroveError, messageOf } from '../../../src/errors.js'
import { closeQuietly, damagedFile, hasErrno, syncData, syncDirectory, writeAt } from '../files.js'
import { type Progress, ProgressFile, bootMark } from './progress.js'
import { type Segment, segmentAt } from './reader.js'

interface OpenSegment extends Segment {
  fd: number
  /** Of its acknowledged records. */
  size: number
  /** A failed write may have left its record beyond `size`. */
  mustBeCut: boolean
}

const lostInUse = ({ file }: Segment): GroveError =>
  damagedFile(file, 'was removed or changed while in use: close the grove, which stores what memory holds')

/** Appends to the write-ahead log. A write is in the directory once it is here, and stays here until a table holds it. */
export class WalWriter {
  private readonly segments: Segment[]
  /** Segments that a power cut could still take, or shorten. */
  private readonly unsynced: Set<Segment>
  private current: OpenSegment | undefined
  private readonly progressFile: ProgressFile
  private progress: Progress

  /** `position` is how far the directory is. Any segment that begins later holds no whole record. */
  constructor(
    private readonly directory: string,
    segments: Segment[],
    progress: Progress,
    position: number,
  ) {
    for (const { file, first } of segments) if (first > position) rmSync(file, { force: true })
    this.segments = segments.filter(({ first }) => first <= position)
    this.unsynced = new Set(this.segments)
    this.progress = { ...progress, acknowledged: position, boot: bootMark() }
    this.progressFile = new ProgressFile(directory, 'r+')
  }

  /** If it fails, the record is taken back for good, or else the code is `OUTCOME_UNKNOWN`. */
  async append(record: Buffer, sync: boolean): Promise<void> {
    if (this.current?.mustBeCut) await this.cut(this.current)
    const position = this.progress.acknowledged + 1
    const segment = (this.current ??= this.beginSegment(position))
    if (sync && this.unsynced.size > 0) await this.syncSegments()
    let isWhole = false
    try {
      writeAt(segment.fd, record, segment.size)
      isWhole = true
      if (sync) await syncData(segment.fd)
      this.setProgress(position, sync ? position : this.progress.synced)
      segment.size += record.length
    } catch (cause) {
      segment.mustBeCut = true
      await this.cut(segment).catch(() => {
        // A record that is not whole is never read, so it may wait for the next attempt.
        if (!isWhole) return
        const message = `a write to ${this.directory} may or may not be stored: ${messageOf(cause)}`
        throw new GroveError('OUTCOME_UNKNOWN', message, { cause })
      })
      throw cause
    }
  }

  private setProgress(acknowledged: number, synced: number): void {
    const progress = { ...this.progress, acknowledged, synced }
    this.progressFile.write(progress)
    this.progress = progress
  }

  private async cut(segment: OpenSegment): Promise<void> {
    ftruncateSync(segment.fd, segment.size)
    await syncData(segment.fd)
    segment.mustBeCut = false
  }

  /** Throws if somebody has removed or cut the segment that is being written. */
  checkIntact(): void {
    if (!this.current || this.current.mustBeCut) return
    const { nlink, size } = fstatSync(this.current.fd)
    if (nlink === 0 || size !== this.current.size) throw lostInUse(this.current)
  }

  private beginSegment(first: number): OpenSegment {
    const segment = segmentAt(this.directory, first)
    const fd = openSync(segment.file, 'w')
    // The last one has this name if no write to it succeeded.
    if (this.segments.at(-1)?.first === first) this.unsynced.delete(this.segments.pop()!)
    const opened = { ...segment, fd, size: 0, mustBeCut: false }
    this.segments.push(opened)
    this.unsynced.add(opened)
    return opened
  }

  /** The next record begins a new segment. */
  async endSegment(): Promise<void> {
    const segment = this.current
    if (!segment) return
    if (segment.mustBeCut) await this.cut(segment)
    if (this.progress.synced < this.progress.acknowledged) this.unsynced.add(segment)
    closeQuietly(segment.fd)
    this.current = undefined
  }

  /** A record is worth nothing without those before it, nor without the name of its file. */
  async syncSegments({ isCheckpoint = false } = {}): Promise<void> {
    const segments = [...this.unsynced]
    for (const segment of segments) {
      // A checkpoint may have dropped it meanwhile.
      if (!this.unsynced.has(segment)) continue
      let fd: number
      try {
        fd = openSync(segment.file, 'r+')
      } catch (error) {
        if (!hasErrno(error, 'ENOENT')) throw error
        // A checkpoint has the writes in memory, and makes up for the file.
        if (isCheckpoint) continue
        throw lostInUse(segment)
      }
      await syncData(fd).finally(() => closeQuietly(fd))
    }
    await syncDirectory(this.directory)
    for (const segment of segments) this.unsynced.delete(segment)
  }

  /** Removes the segments up to a position that LevelDB's tables have reached, and at which a segment ends. */
  async dropUpTo(position: number): Promise<void> {
    this.setProgress(this.progress.acknowledged, Math.max(this.progress.synced, position))
    // On macOS this is also what makes LevelDB's plain fsyncs reach the disk.
    await this.progressFile.sync()
    await syncDirectory(this.directory)
    for (let oldest; (oldest = this.segments[0]) && oldest.first <= position; this.segments.shift()) {
      rmSync(oldest.file, { force: true })
      this.unsynced.delete(oldest)
    }
  }

  async close(): Promise<void> {
    await this.endSegment().catch(() => closeQuietly(this.current!.fd))
    await this.progressFile.sync().catch(() => {})
    this.progressFile.close()
  }
}
