import { isUtf8 } from 'node:buffer'
import { fstatSync, readSync } from 'node:fs'
import { quote } from '../../../proofs/bytes.js'
import { refuse } from '../../questions/refuse.js'
import { hasCode } from '../failure.js'
import type { Input } from './source.js'
import { garbledWord, noteOnGuess, wordsBeyondAscii } from './western.js'

const CHUNK_BYTES = 2 ** 16
export const LINE_END = /\r\n|\r|\n/g

const MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]
const NOT_TEXT: [hex: RegExp, problem: string][] = [
  [/^d0cf11e0/, 'is an .xls workbook, or has a password; save the sheet as CSV, or as .xlsx without one'],
  [/^1f8b/, 'is compressed; unpack it, or pipe it in with - as the file'],
  [/^(fffe0000|0000feff)/, 'is in UTF-32; save it as UTF-8'],
]
/** Bytes that Windows-1252 lacks, or more letters beyond ASCII in a row than its languages have. */
const NOT_WESTERN = /[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}/
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/

/** A file as text, whatever its encoding. It can be read any number of times. */
export class TextFile implements Input {
  readonly encoding: string
  readonly notes: string[] = []
  fraction = 0

  constructor(
    readonly name: string,
    private readonly fd: number,
    encoding: string | undefined,
  ) {
    const [head = Buffer.alloc(0)] = this.#bytes()
    const start = head.subarray(0, 4).toString('hex')
    for (const [pattern, problem] of NOT_TEXT) if (pattern.test(start)) refuse(`${name} ${problem}`)
    const marked = MARKS.find(([mark]) => start.startsWith(mark))?.[1]
    this.encoding = encoding === undefined ? (marked ?? unmarkedUtf16(head) ?? this.#guess()) : canonicalName(encoding)
  }

  refuse(line: number, problem: string): never {
    refuse(`${this.name}, line ${line}: ${problem}`)
  }

  *#bytes(): Generator<Buffer> {
    const { size } = fstatSync(this.fd)
    for (let position = 0; ;) {
      const buffer = Buffer.allocUnsafe(CHUNK_BYTES)
      const length = readSync(this.fd, buffer, 0, CHUNK_BYTES, position)
      if (length === 0) return
      this.fraction = (position += length) / size
      yield buffer.subarray(0, length)
    }
  }

  *#decoded(encoding: string, fatal: boolean): Generator<string> {
    const decoder = new TextDecoder(encoding, { fatal })
    // Streaming also keeps some releases of Node from taking Windows-1252 for Latin-1.
    for (const chunk of this.#bytes()) yield decoder.decode(chunk, { stream: true })
    yield decoder.decode()
  }

  *chunks(): Generator<string> {
    try {
      yield* this.#decoded(this.encoding, true)
    } catch (error) {
      if (!hasCode(error, 'ERR_ENCODING_INVALID_ENCODED_DATA')) throw error
      const line = lineOf(this.#decoded(this.encoding, false), /\ufffd/) ?? 1
      this.refuse(line, `this is not valid ${this.encoding}; mend the file, or name its encoding with --encoding`)
    }
  }

  /** At least `length` characters from the start, or all there are. */
  head(length: number): { text: string; isWhole: boolean } {
    let text = ''
    for (const chunk of this.chunks()) if ((text += chunk).length > length) return { text, isWhole: false }
    return { text, isWhole: true }
  }

  *#latin1(): Generator<string> {
    for (const chunk of this.#bytes()) yield chunk.toString('latin1')
  }

  #isUtf8(): boolean {
    let rest: Buffer = Buffer.alloc(0)
    for (const chunk of this.#bytes()) {
      const joined = Buffer.concat([rest, chunk])
      // The last character may go on in the next chunk.
      let end = joined.length - 1
      while (end > 0 && end > joined.length - 4 && joined[end]! >> 6 === 2) end--
      if (!isUtf8(joined.subarray(0, end))) return false
      rest = joined.subarray(end)
    }
    return isUtf8(rest)
  }

  #guess(): string {
    if (this.#isUtf8()) return 'utf-8'
    const invalid = lineOf(this.#decoded('utf-8', false), /\ufffd/) ?? 1
    const advice = 'name the encoding with --encoding, such as windows-1252, windows-1251, macintosh or shift_jis'
    const valid = lineOf(this.#latin1(), UTF8_SEQUENCE)
    if (valid)
      this.refuse(
        invalid,
        `this is not UTF-8, though ${valid === invalid ? 'some of the line' : `line ${valid}`} seems to be; mend the file, or ${advice}`,
      )
    const foreign = lineOf(this.#latin1(), NOT_WESTERN)
    if (foreign) this.refuse(foreign, `this is not UTF-8, and does not look like Windows-1252; ${advice}`)
    const words = wordsBeyondAscii(this.#latin1())
    const garbled = garbledWord(words)
    if (garbled)
      this.refuse(
        garbled.line,
        `this is not UTF-8, and Windows-1252 would make ${quote(garbled.text)} of it; ${advice}`,
      )
    this.notes.push(noteOnGuess(words))
    return 'windows-1252'
  }
}

function canonicalName(encoding: string): string {
  try {
    return new TextDecoder(encoding).encoding
  } catch {
    refuse(`--encoding does not know ${quote(encoding)}; it takes names such as utf-8, windows-1251 and shift_jis`)
  }
}

/** Delimiters, digits and line ends have a zero byte in UTF-16, always on the same side. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = (side: number): number => head.filter((byte, i) => byte === 0 && i % 2 === side).length
  const [even, odd] = [zeros(0), zeros(1)]
  return Math.max(even, odd) <= head.length / 20 ? undefined : odd > even ? 'utf-16le' : 'utf-16be'
}

function lineOf(chunks: Iterable<string>, pattern: RegExp): number | undefined {
  const lineEnds = (text: string): number => text.match(LINE_END)?.length ?? 0
  let [line, rest] = [1, '']
  for (const chunk of chunks) {
    const text = rest + chunk
    const found = pattern.exec(text)
    if (found) return line + lineEnds(text.slice(0, found.index))
    // A match, or a CR LF, may lie across two chunks.
    rest = text.slice(-4)
    line += lineEnds(text) - lineEnds(rest)
  }
}
