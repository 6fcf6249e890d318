import { GroveError } from '../errors.js'
import type { Read, ReadResult } from '../reads/read.js'
import { html } from './dom.js'
import type { Place } from './link.js'
import type { Reading } from './reading.js'
import type { View } from './view.js'

type PagedRead = Extract<Read, { kind: 'values' | 'history' }>
type Cursors = Pick<Place, 'after' | 'before'>

/** As `before`, it names the last page. */
const END = 'end'
export const PAGE_SIZE = 25

export interface Listing<Row> {
  rows: Row[]
  /** Where this page is. */
  cursors: Cursors
  hasPrevious: boolean
  hasNext: boolean
  undecryptable: string[] | undefined
}

/** One row more than a page is read, which proves whether the list goes on. */
export async function readPage<R extends PagedRead>(
  reading: Reading,
  read: R,
  { after, before }: Cursors,
  size = PAGE_SIZE,
): Promise<Listing<ReadResult<R>['rows'][number]>> {
  const backwards = before !== undefined
  const cursor = backwards ? (before === END ? undefined : before) : after
  try {
    const reverse = backwards !== (read.reverse === true)
    const { rows: found, undecryptable } = await reading.prove<R>({ ...read, reverse, after: cursor, limit: size + 1 })
    const [rows, goesOn] = [found.slice(0, size), found.length + (undecryptable?.length ?? 0) > size]
    if (!backwards)
      return { rows, cursors: { after }, hasPrevious: after !== undefined, hasNext: goesOn, undecryptable }
    if (!goesOn) return await readPage(reading, read, {}, size)
    return { rows: rows.reverse(), cursors: { before }, hasPrevious: true, hasNext: before !== END, undecryptable }
  } catch (error) {
    // Large rows may not fit in one answer.
    if (!(error instanceof GroveError && error.code === 'LIMIT_EXCEEDED') || size === 1) throw error
    return readPage(reading, read, { after, before }, Math.ceil(size / 5))
  }
}

/** `names` are those of the links to the first, previous, next and last page. */
export function pager<Row>(
  given: View,
  { rows, hasPrevious, hasNext }: Listing<Row>,
  cursorOf: (row: Row) => string,
  names: string[],
): HTMLElement | false {
  const [first, last] = [rows[0], rows.at(-1)]
  const targets: (Cursors | false | undefined)[] = [
    hasPrevious && {},
    hasPrevious && { before: first ? cursorOf(first) : END },
    hasNext && last && { after: cursorOf(last) },
    hasNext && { before: END },
  ]
  const { view, store } = given.place
  return pageLinks(
    given,
    Object.fromEntries(targets.map((target, i) => [names[i]!, target && { view, store, ...target }])),
  )
}

/** By name. A link without a target is drawn disabled. */
export function pageLinks({ href }: View, targets: Record<string, Place | false | undefined>): HTMLElement | false {
  const links = Object.entries(targets).map(([name, target], i) =>
    target
      ? html('a', { class: 'button', id: `page-${i}`, href: href(target) }, name)
      : html('span', { class: 'button', 'aria-disabled': true }, name),
  )
  return Object.values(targets).some(Boolean) && html('nav', { class: 'pager', 'aria-label': 'Pages' }, ...links)
}
