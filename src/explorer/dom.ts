/** A string becomes a text node, never markup. `false` and `undefined` are left out. */
export type Child = Node | string | false | undefined
type Attributes = Record<string, string | number | boolean | undefined>

function fill<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, String(value))
  }
  for (const child of children) if (child) element.append(child)
  return element
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function button(label: string, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const made = html('button', { type: 'button', ...attributes }, label)
  made.addEventListener('click', onClick)
  return made
}

export function form(attributes: Attributes, onSubmit: () => void, ...children: Child[]): HTMLFormElement {
  const made = html('form', { autocomplete: 'off', ...attributes }, ...children)
  made.addEventListener('submit', (event) => {
    event.preventDefault()
    onSubmit()
  })
  return made
}

/** Spell checkers may send what is typed to a service. */
export const VERBATIM = { spellcheck: 'false', autocapitalize: 'off', autocomplete: 'off' }

export const note = (...children: Child[]): HTMLElement => html('p', { class: 'note' }, ...children)

export const badge = (label: string, tone = ''): HTMLElement => html('span', { class: `badge ${tone}` }, label)

/** Names and values side by side. Those without a value are left out. */
export function facts(pairs: Record<string, Child>): HTMLElement {
  const given = Object.entries(pairs).filter(([, value]) => value)
  const rows = given.map(([name, value]) => html('div', {}, html('dt', {}, name), html('dd', {}, value)))
  return html('dl', { class: 'facts' }, ...rows)
}

/** Appends `step` items at a time, so that no value is large enough to freeze the page. */
export function inSteps<T>(parent: HTMLElement, items: T[], step: number, draw: (item: T) => Node): HTMLElement {
  let shown = 0
  const more = button('', showMore, { class: 'more' })
  const last =
    parent.tagName === 'TBODY'
      ? html('tr', {}, html('td', {}, more))
      : html(parent.tagName === 'UL' ? 'li' : 'div', {}, more)
  function showMore(): void {
    last.before(...items.slice(shown, (shown += step)).map(draw))
    more.textContent = `Show more (${(items.length - shown).toLocaleString('en')} left)`
    if (shown >= items.length) last.remove()
  }
  parent.append(last)
  showMore()
  return parent
}
