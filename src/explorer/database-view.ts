import { SETTINGS, STORE_INDEX, isSystemStore } from '../entry/names.js'
import { GroveError } from '../errors.js'
import type { ValueRow } from '../reads/read.js'
import { type Child, VERBATIM, form, html, note } from './dom.js'
import { historyView } from './history-view.js'
import { storeKeyForm } from './key-form.js'
import type { Place } from './link.js'
import { rowsView } from './rows-view.js'
import { label } from './text.js'
import { isRecord } from './values.js'
import type { Panes, View } from './view.js'

const LISTED_STORES = 200
const KINDS = new Map<unknown, string>([
  ['table:v0', 'table'],
  ['docstore:v0', 'document'],
])

/** The stores of the database, beside the rows or the history of the chosen one. */
export async function databaseView(given: View): Promise<HTMLElement> {
  const { reading, href } = given
  const name = (await reading.prove({ kind: 'values', store: SETTINGS, keys: ['name'] })).rows[0]?.value
  const listed = (await reading.prove({ kind: 'values', store: STORE_INDEX, limit: LISTED_STORES + 1 })).rows
  const isHistory = given.place.view === 'history'
  const store = given.place.store ?? (isHistory ? undefined : (listed[0]?.key ?? SETTINGS))
  const view = { ...given, place: { ...given.place, store } }
  const { list, detail } = isHistory || store === undefined ? await historyView(view) : await rowsOrLock(view, store)

  const tab = (text: string, place: Place, isCurrent: boolean): HTMLElement =>
    html('a', { href: href(place), id: `tab-${text}`, 'aria-current': isCurrent && 'page' }, text)
  const heading = html(
    'header',
    {},
    html('h2', { id: 'title', tabindex: -1 }, store === undefined ? 'All history' : label(store)),
    store !== undefined &&
      html(
        'nav',
        { class: 'tabs', 'aria-label': 'Views of the store' },
        tab('Rows', { store }, !isHistory),
        tab('History', { view: 'history', store }, isHistory),
      ),
  )
  return html(
    'div',
    { class: 'database' },
    storeList(view, typeof name === 'string' ? label(name) : 'Unnamed database', listed),
    html('section', { class: 'list', 'aria-labelledby': 'title' }, heading, list),
    detail,
  )
}

/** The other stores, and the history of this one, stay within reach. */
function rowsOrLock(view: View, store: string): Promise<Panes> {
  return rowsView(view, store).catch((error: unknown) => {
    if (!(error instanceof GroveError && error.code === 'NO_ACCESS')) throw error
    return { list: storeKeyForm(error.message, view.useKey) }
  })
}

function storeList({ place, href }: View, name: Child, listed: ValueRow[]): HTMLElement {
  const item = (target: Place, text: Child, kind?: string): HTMLElement => {
    const link = { href: href(target), 'aria-current': target.store === place.store && 'page' }
    return html('li', {}, html('a', link, text, ' ', kind && html('span', { class: 'quiet' }, kind)))
  }
  const storeItem = (store: string, kind?: string): HTMLElement => item({ view: place.view, store }, label(store), kind)
  const stores = listed.slice(0, LISTED_STORES).filter(({ key }) => !isSystemStore(key))
  const input = html('input', {
    ...VERBATIM,
    required: true,
    'aria-label': 'Open a store by name',
    placeholder: 'Store',
  })
  const open = (): void => location.assign(href({ view: place.view, store: input.value }))
  return html(
    'nav',
    { class: 'stores', 'aria-label': 'Stores' },
    html('h2', {}, name),
    html(
      'ul',
      {},
      item({ view: 'history' }, 'All history'),
      ...stores.map(({ key, value }) => storeItem(key, isRecord(value) ? KINDS.get(value.type) : undefined)),
      storeItem(SETTINGS, 'system'),
      storeItem(STORE_INDEX, 'system'),
    ),
    listed.length > LISTED_STORES &&
      form({}, open, note(`These are the first ${LISTED_STORES}; _index has all.`), input),
  )
}
