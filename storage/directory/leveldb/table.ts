import { close, fstatSync } from 'node:fs'
import { messageOf, problemOf } from '../../../src/errors.js'
import { pauseIfBusy } from '../../../src/platform/waiting.js'
import { type Bounds, isWithin } from '../../storage.js'
import { type OnDamage, closeQuietly, damagedFile, openNeeded, readAt, readNeeded } from '../files.js'
import { bytesOf } from '../keys.js'
import type { RowVersion } from '../row-version.js'
import { BLOCK_TRAILER_BYTES, Entries, contentsOf, findIn, isSoundBlock, versionsIn } from './block.js'
import { BlockIndex, type BlockPlace } from './block-index.js'
import { mayHold } from './bloom.js'
import { Cursor } from './bytes.js'

const FOOTER_BYTES = 48
const MAGIC = Buffer.from('57fb808b247547db', 'hex')
/** Lookups read a block up to this size into one buffer, and keep it for the next. */
const KEPT_BLOCK_BYTES = 8192

interface Layout {
  index: BlockIndex
  filters: Buffer | undefined
}

/** Reads one table file of LevelDB, and checks each block. While it is open, LevelDB may delete the file. */
export class Table {
  private readonly fd: number
  private holders = 1
  private knownLayout: Layout | undefined
  private buffer: Buffer | undefined
  private kept: { n: number; block: Buffer } | undefined
  readonly size: number

  /** With `onDamage`, whatever cannot be read counts as holding no keys, and the size is that of the file. */
  constructor(
    readonly file: string,
    size: number | undefined,
    private readonly onDamage?: OnDamage,
  ) {
    this.fd = openNeeded(file)
    try {
      const actual = fstatSync(this.fd).size
      this.size = size ?? actual
      if (actual < this.size) throw damagedFile(file, `is cut short: it has ${actual} of its ${size} bytes`)
    } catch (error) {
      closeQuietly(this.fd)
      throw error
    }
  }

  hold(): this {
    this.holders++
    return this
  }

  release(): void {
    // If LevelDB has deleted the file, closing is what frees its room, and that takes a while.
    if (--this.holders === 0) close(this.fd, () => {})
  }

  get index(): BlockIndex {
    return this.layout.index
  }

  private get layout(): Layout {
    return (this.knownLayout ??= this.tolerating(() => this.readLayout()) ?? {
      index: BlockIndex.search(readNeeded(this.file)),
      filters: undefined,
    })
  }

  private readLayout(): Layout {
    const footer = Buffer.alloc(FOOTER_BYTES)
    if (this.size >= FOOTER_BYTES) readAt(this.fd, footer, FOOTER_BYTES, this.size - FOOTER_BYTES)
    if (!footer.subarray(-MAGIC.length).equals(MAGIC)) throw damagedFile(this.file, 'is damaged at its end')
    const placeAt = (cursor: Cursor): BlockPlace => ({ offset: cursor.varint(), size: cursor.varint() })
    try {
      const places = new Cursor(footer)
      const [meta, index] = [this.read(placeAt(places)), this.read(placeAt(places))]
      // The only entry there is the place of the filters.
      const entries = new Entries(meta)
      const filters = entries.next() ? this.read(placeAt(new Cursor(meta, entries.valueAt))) : undefined
      return { index: BlockIndex.parse(index), filters }
    } catch (error) {
      throw error instanceof RangeError ? damagedFile(this.file, `is damaged at its end (${messageOf(error)})`) : error
    }
  }

  private readChecked({ offset, size }: BlockPlace, into?: Buffer): Buffer {
    const length = size + BLOCK_TRAILER_BYTES
    const bytes = offset + length <= this.size ? (into ?? Buffer.allocUnsafeSlow(length)) : undefined
    if (bytes && readAt(this.fd, bytes, length, offset) === length && isSoundBlock(bytes, size)) return bytes
    throw damagedFile(this.file, `is damaged in the block at byte ${offset}`)
  }

  private read(place: BlockPlace, into?: Buffer): Buffer {
    return contentsOf(this.readChecked(place, into), place.size)
  }

  private dataBlock(n: number, into?: Buffer): Buffer | undefined {
    return this.tolerating(() => this.read(this.index.place(n), into))
  }

  private tolerating<T>(read: () => T): T | undefined {
    try {
      return read()
    } catch (error) {
      if (!this.onDamage) throw error
      this.onDamage(problemOf(error))
      return undefined
    }
  }

  private bufferFor({ size }: BlockPlace): Buffer | undefined {
    this.kept = undefined
    if (size + BLOCK_TRAILER_BYTES > KEPT_BLOCK_BYTES) return undefined
    return (this.buffer ??= Buffer.allocUnsafeSlow(KEPT_BLOCK_BYTES))
  }

  /** The newest version of a key, whose bytes are good until the next call. */
  find(key: Uint8Array, bloomHash: number): Omit<RowVersion, 'key'> | undefined {
    const { index, filters } = this.layout
    const n = index.find(key)
    if (n === index.length) return undefined
    if (this.kept?.n === n) return findIn(this.kept.block, key)
    const place = index.place(n)
    if (filters && !mayHold(filters, place.offset, bloomHash)) return undefined
    const buffer = this.bufferFor(place)
    const block = this.dataBlock(n, buffer)
    if (block && buffer) this.kept = { n, block }
    return block && findIn(block, key)
  }

  versionsOfBlock(n: number): RowVersion[] {
    const block = this.dataBlock(n)
    return block ? versionsIn(block) : []
  }

  *versions(bounds: Bounds): Generator<RowVersion> {
    const { index } = this
    const first = index.find(bytesOf(bounds.low))
    const last = Math.min(bounds.high === undefined ? Infinity : index.find(bytesOf(bounds.high)), index.length - 1)
    for (let n = first; n <= last; n++) {
      const versions = this.versionsOfBlock(bounds.reverse ? first + last - n : n)
      for (const version of bounds.reverse ? versions.reverse() : versions)
        if (isWithin(version.key, bounds)) yield version
    }
  }

  /** Reads all of the file again. It throws at the first damage, unless it has `onDamage`. */
  async verify(): Promise<void> {
    this.knownLayout = undefined
    for (let n = 0; n < this.index.length; n++) {
      const place = this.index.place(n)
      this.tolerating(() => this.readChecked(place, this.bufferFor(place)))
      if (n % 64 === 0) await pauseIfBusy()
    }
  }
}
