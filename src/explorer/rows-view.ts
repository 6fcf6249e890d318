import { toBytes, toHex } from '../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../proofs/limits.js'
import { counted } from '../questions/text/text.js'
import type { Read, ValueRow } from '../reads/read.js'
import { VERBATIM, form, html, note } from './dom.js'
import { type StoreFacts, factsOf } from './filter.js'
import { filterForm, orderChoice } from './filter-form.js'
import { type Selection, selection, totalLine, warnings } from './index-view.js'
import { pager, readPage } from './paging.js'
import { rowDetail } from './row-detail.js'
import { type TableLayout, rowTable } from './row-table.js'
import { saveButton } from './save-proof.js'
import { label } from './text.js'
import type { Panes, View } from './view.js'

const cursorOf = ({ key }: ValueRow): string => toHex(toBytes(key, 'a key'))

/** A page of a store's rows, by key or by an index, and the chosen key with its proof. */
export async function rowsView(given: View, store: string): Promise<Panes> {
  const { place } = given
  // Older revisions belong to one row, so no link to another keeps them.
  const view = { ...given, place: { ...place, older: undefined } }
  const facts = await factsOf(view.reading, store, place.index)
  const index = facts.indexes.find(({ name }) => name === place.index)
  const { rows, read, summary, pager: links } = await (index ? selection(view, facts, index) : byKey(view, facts))
  const [sheet, hidden] = rowTable(view, rows, layoutOf(view, facts))
  const isFirstPage = (place.after ?? place.before ?? place.skip) === undefined
  const none = !isFirstPage
    ? 'There are provably no further rows.'
    : index
      ? 'Provably no row matches.'
      : 'This store provably has no rows.'
  const list = html(
    'div',
    { class: 'rows' },
    html('div', { class: 'toolbar' }, orderChoice(view, facts), index ? filterForm(view, index) : lookup(view)),
    place.index !== undefined &&
      !index &&
      html('p', { class: 'gap' }, 'There is no index ', label(place.index), ', so these are all rows.'),
    ...summary,
    rows.length > 0 ? sheet : read && note(none),
    html('div', { class: 'toolbar' }, links, read && saveButton(view, 'Save proof of this page', read)),
    rows.length > 0 &&
      note(
        `This page has ${counted(rows.length, 'row')} in ${index ? "the index's" : 'key'} order, provably with none left out between them. `,
        hidden > 0 && `The table leaves out ${counted(hidden, 'field')}. `,
        'Choose a row to see all of it, and its proof.',
      ),
  )
  return { list, detail: place.key === undefined ? undefined : await rowDetail(given, store, place.key) }
}

async function byKey(view: View, { store, indexes }: StoreFacts): Promise<Selection> {
  const { place, reading } = view
  const page = await readPage(reading, { kind: 'values', store }, place)
  const keys = page.rows.length > 0 ? [{ gte: page.rows[0]!.key, lte: page.rows.at(-1)!.key }] : undefined
  const read: Read = {
    kind: 'values',
    store,
    ...(page.hasPrevious || page.hasNext ? (keys ? { keys } : { after: place.after }) : {}),
  }
  const summary = page.undecryptable
    ? await warnings(view, { kind: 'values', store }, { rows: [], undecryptable: page.undecryptable })
    : []
  // A named index has every row.
  const counting =
    indexes.find(({ definition }) => definition?.sum !== undefined) ?? indexes.find(({ definition }) => definition)
  if (counting) {
    const question: Read = { kind: 'total', store, index: counting.name, definition: counting.definition }
    const total = await reading.prove(question)
    summary.push(totalLine(view, question, total), ...(await warnings(view, question, total)))
  }
  return { rows: page.rows, read, summary, pager: pager(view, page, cursorOf, ['First', 'Previous', 'Next', 'Last']) }
}

function layoutOf({ place, href }: View, { store, indexes, choices }: StoreFacts): TableLayout {
  const current = indexes.find(({ name }) => name === place.index)
  const isDescending = place.order === 'descending'
  return {
    zone: choices.zone,
    decimals: (field) => indexes.find(({ definition }) => definition?.sum === field)?.definition!.decimals ?? 0,
    sorting(field) {
      if (current?.columns[0] === field) {
        const turned = {
          ...place,
          key: undefined,
          skip: undefined,
          after: undefined,
          order: isDescending ? undefined : 'descending',
        }
        return { href: href(turned), order: isDescending ? 'descending' : 'ascending' }
      }
      const fitting = indexes.filter(({ columns }) => columns[0] === field)
      const index = fitting.find(({ definition }) => definition) ?? fitting[0]
      return index && { href: href({ store, index: index.name }) }
    },
  }
}

function lookup({ place, href }: View): HTMLElement {
  const input = html('input', { ...VERBATIM, id: 'lookup', 'aria-label': 'Key', placeholder: 'Exact key' })
  input.addEventListener('input', () => {
    const fits = new TextEncoder().encode(input.value).length <= MAX_KEY_BYTES
    input.setCustomValidity(fits ? '' : `A key has at most ${MAX_KEY_BYTES} bytes.`)
  })
  const go = (): void => location.assign(href({ ...place, key: input.value }))
  return form({ role: 'search' }, go, input, html('button', {}, 'Look up'))
}
