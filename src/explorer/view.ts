import type { SigningKey } from '../entry/keys.js'
import { type Child, html } from './dom.js'
import type { Place } from './link.js'
import type { Reading } from './reading.js'

/** What a part of the screen is drawn from. */
export interface View {
  place: Place
  reading: Reading
  /** A link to another place in the same database, under the same trust. */
  href: (place: Place) => string
  /** Reads again, as the holder of this key. */
  useKey: (key: SigningKey) => void
}

/** A list, and beside it the row or entry that is chosen. */
export interface Panes {
  list: HTMLElement
  detail?: HTMLElement
}

export function detailPane(title: Child[], closeHref: string, ...content: Child[]): HTMLElement {
  const heading = html('h2', { id: 'detail-title', tabindex: -1 }, ...title)
  const close = html('a', { href: closeHref, class: 'button', id: 'close' }, 'Close')
  return html(
    'aside',
    { class: 'detail', 'aria-labelledby': heading.id },
    html('header', {}, heading, close),
    ...content,
  )
}
