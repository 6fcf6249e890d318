import { openSync, readFileSync } from 'node:fs'
import { uptime } from 'node:os'
import { join } from 'node:path'
import { closeQuietly, damagedFile, readNeeded, syncData, writeAt } from '../files.js'
import { checksumOf } from '../row-version.js'

// A WAL that has lost its end looks like one that ends there. So a small file of its own says how far the directory
// has come. It is overwritten after each write and need not be synced with it: if it lags, it still never says too much.

export const PROGRESS_FILE = 'PROGRESS'

/** What LevelDB held when a directory of format 1 was taken over. Both are 0 in a directory that never had it. */
export interface Inherited {
  /** Rows up to this sequence number have no checksum of their own. */
  sequence: number
  logNumber: number
}

export interface Progress {
  /** Random. It tells this directory's files from another's. */
  directoryId: number
  /** The position of the last write that was acknowledged. */
  acknowledged: number
  /** Up to here, writes have been promised to survive a power cut. */
  synced: number
  /** The `bootMark` of the machine that wrote last. */
  boot: number
  inherited: Inherited
}

const NUMBER_BYTES = 6
const CHECKSUM_AT = 6 * NUMBER_BYTES
/** The clock and the uptime drift apart a little. */
const BOOT_SLACK = 10

/** Changes when the machine restarts: from Linux's ID of this boot, or else its time in seconds since 1970. */
export function bootMark(): number {
  try {
    return parseInt(readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim().slice(-12), 16) || 0
  } catch {
    return Math.max(0, Math.round(Date.now() / 1000 - uptime()))
  }
}

/** The position that the directory must reach. Writes that were not synced may have gone with a restart. */
export function leastPosition(progress: Progress): number {
  const hasRestarted = Math.abs(progress.boot - bootMark()) > BOOT_SLACK
  return hasRestarted ? progress.synced : progress.acknowledged
}

export function readProgress(directory: string): Progress {
  const file = join(directory, PROGRESS_FILE)
  const bytes = readNeeded(file)
  if (
    bytes.length !== CHECKSUM_AT + 4 ||
    checksumOf(bytes.subarray(0, CHECKSUM_AT)) !== bytes.readUInt32BE(CHECKSUM_AT)
  ) {
    throw damagedFile(file, 'is damaged, so nothing says whether the latest writes are there')
  }
  const number = (n: number): number => bytes.readUIntBE(n * NUMBER_BYTES, NUMBER_BYTES)
  const inherited = { sequence: number(4), logNumber: number(5) }
  return { directoryId: number(0), acknowledged: number(1), synced: number(2), boot: number(3), inherited }
}

export class ProgressFile {
  private readonly fd: number
  private readonly bytes = Buffer.alloc(CHECKSUM_AT + 4)
  private readonly numbers = this.bytes.subarray(0, CHECKSUM_AT)

  constructor(directory: string, flags: 'r+' | 'w') {
    this.fd = openSync(join(directory, PROGRESS_FILE), flags)
  }

  /** It lies within one sector, so it is stored whole or not at all. */
  write({ directoryId, acknowledged, synced, boot, inherited }: Progress): void {
    const { bytes } = this
    let at = 0
    for (const number of [directoryId, acknowledged, synced, boot, inherited.sequence, inherited.logNumber]) {
      at = bytes.writeUIntBE(number, at, NUMBER_BYTES)
    }
    bytes.writeUInt32BE(checksumOf(this.numbers), at)
    writeAt(this.fd, bytes, 0)
  }

  sync(): Promise<void> {
    return syncData(this.fd)
  }

  close(): void {
    closeQuietly(this.fd)
  }
}
