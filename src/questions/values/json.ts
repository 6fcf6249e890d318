import { quote } from '../../../proofs/bytes.js'
import type { Value } from '../../client/index.js'
import { MAX_ITEMS, MAX_VALUE_DEPTH } from '../../entry/limits.js'
import { isWellFormed } from '../../entry/values.js'
import { refuse } from '../refuse.js'
import { exactNumeric } from './numbers.js'

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const WORDS = { true: true, false: false, null: null }

export interface JsonOptions {
  /** Names the text in messages. */
  name: string
  /** The most characters that one value may take. */
  window?: number
  /** What to store for a number that cannot be held exactly. It may refuse. */
  inexact?: (literal: string, reader: JsonReader) => Value
}

/** An object whose members keep this order, even where their names are integers, which JavaScript would put first. */
export function orderedObject(members: [string, Value][]): Record<string, Value> {
  const object = Object.fromEntries(members)
  if (!members.some(([name]) => /^\d+$/.test(name))) return object
  return new Proxy(object, { ownKeys: () => members.map(([name]) => name) })
}

/**
 * Reads JSON a value at a time, in bounded memory. `JSON.parse` would round long numbers and drop a repeated member
 * without a word, and does not say on which line it failed.
 */
export class JsonReader {
  line = 1
  private text = ''
  private at = 0
  private items = 0
  private exhausted = false

  constructor(
    private readonly chunks: Iterator<string>,
    private readonly options: JsonOptions,
  ) {}

  fail(problem: string): never {
    refuse(`${this.options.name}, line ${this.line}: ${problem}`)
  }

  /** The next character that is not white space, or '' at the end. */
  peek(): string {
    for (; ; this.at++) {
      if (this.at === this.text.length || (this.text[this.at] === '\r' && this.at + 1 === this.text.length))
        this.#fill()
      const next = this.text[this.at] ?? ''
      if (next === '\n' || (next === '\r' && this.text[this.at + 1] !== '\n')) this.line++
      else if (next !== ' ' && next !== '\t' && next !== '\r' && next !== '\ufeff') return next
    }
  }

  value(): Value {
    this.items = 0
    this.peek()
    this.#fill()
    return this.#parse(0)
  }

  /** Steps through an array. The caller reads one value at each step. */
  *elements(): Generator<void> {
    this.#expect('[')
    if (this.#take(']')) return
    do yield
    while (this.#take(','))
    this.#expect(']', 'a comma or ]')
  }

  /** Steps through the names of an object. The caller reads one value after each. */
  *members(): Generator<string> {
    this.#expect('{')
    if (this.#take('}')) return
    do {
      if (this.peek() !== '"') this.#unexpected('a name in double quotes')
      this.#fill()
      const name = this.#string()
      this.#expect(':')
      yield name
    } while (this.#take(','))
    this.#expect('}', 'a comma or }')
  }

  end(): void {
    if (this.peek() !== '') this.#unexpected('the end')
  }

  /** Keeps a whole window ahead, so that no token is cut in two. */
  #fill(): void {
    const { window = Infinity } = this.options
    if (this.exhausted || this.text.length - this.at > window) return
    const parts = [this.text.slice(this.at)]
    for (let length = 0; length <= window && !this.exhausted; length += parts.at(-1)!.length) {
      const next = this.chunks.next()
      this.exhausted = next.done === true
      parts.push(next.done ? '' : next.value)
    }
    this.text = parts.join('')
    this.at = 0
  }

  #take(character: string): boolean {
    return this.peek() === character && ++this.at > 0
  }

  #expect(character: string, wanted = character): void {
    if (!this.#take(character)) this.#unexpected(wanted)
  }

  #unexpected(wanted: string): never {
    const rest = /.*/.exec(this.text.slice(this.at, this.at + 40))![0]
    this.fail(`this is not JSON: expected ${wanted}, but found ${this.peek() ? quote(rest, 20) : 'the end'}`)
  }

  #parse(depth: number): Value {
    if (depth > MAX_VALUE_DEPTH) this.fail(`a value is nested over ${MAX_VALUE_DEPTH} deep`)
    if (++this.items > MAX_ITEMS / 2) this.fail(`a value has over ${MAX_ITEMS / 2} parts`)
    const first = this.peek()
    if (first === '"') return this.#string()
    if (first === '[') return Array.from(this.elements(), () => this.#parse(depth + 1))
    if (first !== '{') return this.#scalar()
    const members = new Map<string, Value>()
    for (const name of this.members()) {
      if (members.has(name)) this.fail(`an object has ${quote(name)} twice; remove or rename one`)
      members.set(name, this.#parse(depth + 1))
    }
    return orderedObject([...members])
  }

  #string(): string {
    const { text, at } = this
    let end = at + 1
    while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1
    if (end >= text.length) this.fail(`a string is never closed${this.exhausted ? '' : ', or is too long'}`)
    let string: string
    try {
      string = JSON.parse(text.slice(at, end + 1)) as string
    } catch {
      this.fail('a string has a line break, a control character or a backslash that JSON does not allow')
    }
    this.at = end + 1
    return isWellFormed(string) ? string : this.fail('a string has half of a surrogate pair, which is not text')
  }

  #scalar(): Value {
    NUMBER.lastIndex = this.at
    const literal = NUMBER.exec(this.text)?.[0]
    if (literal !== undefined) {
      this.at += literal.length
      const { inexact = () => this.fail(`the number ${quote(literal)} cannot be stored exactly; put it in quotes`) } =
        this.options
      return exactNumeric(literal) ?? inexact(literal, this)
    }
    const [word, value] =
      Object.entries(WORDS).find(([each]) => this.text.startsWith(each, this.at)) ?? this.#unexpected('a value')
    this.at += word.length
    return value
  }
}

export function parseJson(text: string, name: string): Value {
  const reader = new JsonReader([text].values(), { name })
  const value = reader.value()
  reader.end()
  return value
}

/** A value typed as an argument: JSON where it plainly is, and otherwise text, so that `01234` and `1.10` stay. */
export function parseTyped(text: string): Value {
  if (/^\s*["[{]|^(true|false|null)$/.test(text)) return parseJson(text, 'the value')
  const number = /^-?\d+(\.\d+)?(e[+-]\d+)?$/.test(text) ? exactNumeric(text) : undefined
  return number !== undefined && String(number) === text ? number : text
}
