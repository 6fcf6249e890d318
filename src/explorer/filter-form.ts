import { fieldName } from '../questions/values/names.js'
import { type Child, VERBATIM, form, html } from './dom.js'
import { type Index, type StoreFacts, valuesIn } from './filter.js'
import { label, plainLabel } from './text.js'
import type { View } from './view.js'

function titleOf({ columns, definition }: Index): string {
  const order = columns.map((column) => plainLabel(column, 30)).join(', then ') || 'Key'
  if (!definition) return order
  return `${order}, with ${definition.sum === undefined ? 'counts' : `sums of ${plainLabel(fieldName(definition.sum), 30)}`}`
}

/** The choice of an index. It acts at once. */
export function orderChoice({ place, href }: View, { store, indexes }: StoreFacts): HTMLElement | false {
  const options = indexes.map((index) => html('option', { selected: index.name === place.index }, titleOf(index)))
  const select = html('select', { id: 'order' }, html('option', {}, 'Key'), ...options)
  select.addEventListener('change', () =>
    location.assign(href({ store, index: indexes[select.selectedIndex - 1]?.name })),
  )
  return indexes.length > 0 && html('label', { class: 'order' }, 'Sort and filter by ', select)
}

/** A value for each column of the index, or for the last a range. */
export function filterForm({ place, href }: View, { name: index, columns }: Index): HTMLElement {
  const input = (id: string, value = ''): HTMLInputElement => html('input', { ...VERBATIM, id, value })
  const labelled = (field: HTMLElement, ...name: Child[]): HTMLElement =>
    html('label', {}, html('span', {}, ...name), field)
  const values = columns.map((_, i) => input(`is-${i}`, valuesIn(place)[i]))
  const [from, to] = [input('from', place.from), input('to', place.to)]
  function apply(): void {
    const typed = values.map(({ value }) => value.trim())
    const is = typed.some(Boolean) ? JSON.stringify(typed) : undefined
    const range = { from: from.value.trim() || undefined, to: to.value.trim() || undefined }
    location.assign(href({ store: place.store, index, order: place.order, is, ...range }))
  }
  return form(
    { class: 'filter', 'aria-label': 'Filter' },
    apply,
    ...values.map((field, i) => labelled(field, label(columns[i]!, 30), ' is')),
    labelled(from, columns.length > 0 ? 'or from' : 'Key from'),
    labelled(to, 'up to'),
    html('button', { class: 'primary', id: 'apply' }, 'Filter'),
  )
}
