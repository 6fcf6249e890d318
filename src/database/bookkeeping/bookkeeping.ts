import { latin1Bytes, latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { BOOKKEEPING_COUNT } from '../../grove/disk/rows.js'
import type { View } from '../../grove/read/view.js'
import type { TreePath } from '../../grove/tree-path.js'
import type { Draft } from '../../grove/write/draft.js'
import type { FreshName, Name } from './names.js'

// Besides its hashed trees a database keeps rows that only speed things up, and that differ between replicas: ancestry,
// grants, undo records, waiting entries. No hash would show that one is missing, so a further row counts them. To keep
// that count right, a write must know whether its row exists. So a row is changed only through what reading it gave, or
// is inserted under a name that cannot be in use.

const MAX_PREFETCHED_ROWS = 256

/** A row that has been read, and so can be changed. */
export interface EditableRow<T> {
  readonly value: T | undefined
  /** `undefined` removes the row. */
  set(value: T | undefined): void
}

interface KnownRow {
  value: unknown
  isStored: boolean
}

/** Most rows are JSON in ASCII, and are parsed once. The rest are bytes. */
export class Bookkeeping {
  protected readonly known = new Map<Key, KnownRow>()

  constructor(
    private readonly view: View,
    protected readonly path: TreePath,
  ) {}

  /** It makes no promise unless it must wait: a commit reads dozens of rows. */
  get<T>(name: Name<T>): T | undefined | Promise<T | undefined> {
    const row = this.load(name)
    return (row instanceof Promise ? row.then(({ value }) => value) : row.value) as T | Promise<T>
  }

  protected load(name: Key): KnownRow | Promise<KnownRow> {
    const known = this.known.get(name)
    if (known) return known
    const bytes = this.view.bookkeepingRow(this.path, name)
    return bytes instanceof Promise ? bytes.then((loaded) => this.#keep(name, loaded)) : this.#keep(name, bytes)
  }

  #keep(name: Key, bytes: Uint8Array | undefined): KnownRow {
    if (!this.known.has(name)) this.known.set(name, { value: bytes && JSON.parse(latin1Of(bytes)), isStored: !!bytes })
    return this.known.get(name)!
  }

  /** For a row that others say is there. */
  async need<T>(name: Name<T>): Promise<T> {
    return (await this.get(name)) ?? this.missing()
  }

  missing(): never {
    throw new GroveError(
      'CORRUPT',
      `the bookkeeping of the database at ${this.path.toString()} is incomplete; rebuild it`,
    )
  }

  async getBytes(name: Name<Uint8Array>): Promise<Uint8Array | undefined> {
    return this.view.bookkeepingRow(this.path, name)
  }

  /** For a run of numbered rows that will be read in order. */
  async prefetch(from: number, to: number, nameOf: (n: number) => Key): Promise<void> {
    if (this.known.has(nameOf(from))) return
    const length = Math.min(MAX_PREFETCHED_ROWS, to - from + 1)
    await this.view.reader.prefetch(() =>
      Promise.all(Array.from({ length }, async (_, i) => this.load(nameOf(from + i)))),
    )
  }

  prefetchAll(names: () => Key[]): Promise<unknown> | undefined {
    return this.view.reader.prefetch(() => Promise.all(names().map(async (name) => this.load(name))))
  }

  /** The rest of each name that begins with `start`. Changes show here once they are flushed. */
  async namesAfter(start: Key): Promise<Key[]> {
    const names: Key[] = []
    for await (const [name] of this.view.bookkeepingRows(this.path, start)) names.push(name)
    return names
  }
}

/** Changes to JSON rows reach the draft with `flush`, and those to bytes at once. */
export class BookkeepingDraft extends Bookkeeping {
  private readonly changed = new Map<Key, KnownRow>()
  private added = 0
  private readonly onChange = (name: Key, row: KnownRow): void => {
    this.known.set(name, row)
    this.changed.set(name, row)
  }

  constructor(
    private readonly draft: Draft,
    path: TreePath,
  ) {
    super(draft, path)
  }

  edit<T>(name: Name<T>): EditableRow<T> | Promise<EditableRow<T>> {
    const row = this.load(name)
    return row instanceof Promise
      ? row.then((loaded) => new JsonRow<T>(name, loaded, this.onChange))
      : new JsonRow<T>(name, row, this.onChange)
  }

  insert<T>(name: FreshName<T>, value: T): void {
    // It may have been removed since the last flush.
    this.onChange(name, Object.assign(this.known.get(name) ?? { isStored: false }, { value }))
  }

  /** For a caller that knows whether the row exists, and so need not read it. */
  overwrite<T>(name: Name<T>, value: T, isStored: boolean): void {
    this.onChange(name, Object.assign(this.known.get(name) ?? { isStored }, { value }))
  }

  async editBytes(name: Name<Uint8Array>): Promise<EditableRow<Uint8Array>> {
    const row = {
      value: await this.getBytes(name),
      set: (bytes: Uint8Array | undefined): void => {
        this.#store(name, bytes, row.value !== undefined)
        row.value = bytes
      },
    }
    return row
  }

  insertBytes(name: FreshName<Uint8Array>, bytes: Uint8Array): void {
    this.#store(name, bytes, false)
  }

  #store(name: Key, bytes: Uint8Array | undefined, wasStored: boolean): void {
    if (!bytes && !wasStored) return
    if (!bytes || !wasStored) this.added += bytes ? 1 : -1
    this.draft.setBookkeeping(this.path, name, bytes)
  }

  /** After a flush, to free memory. */
  forget(): void {
    this.known.clear()
  }

  async flush(): Promise<void> {
    for (const [name, row] of this.changed) {
      this.#store(name, row.value === undefined ? undefined : latin1Bytes(JSON.stringify(row.value)), row.isStored)
      row.isStored = row.value !== undefined
    }
    this.changed.clear()
    if (this.added === 0) return
    const former = await this.draft.bookkeepingRow(this.path, BOOKKEEPING_COUNT)
    const count = this.added + (former ? Number(latin1Of(former)) : 0)
    this.draft.setBookkeeping(this.path, BOOKKEEPING_COUNT, latin1Bytes(String(count)))
    this.added = 0
  }
}

class JsonRow<T> implements EditableRow<T> {
  constructor(
    private readonly name: Key,
    private readonly row: KnownRow,
    private readonly onChange: (name: Key, row: KnownRow) => void,
  ) {}

  get value(): T | undefined {
    return this.row.value as T | undefined
  }

  set(value: T | undefined): void {
    this.row.value = value
    this.onChange(this.name, this.row)
  }
}
