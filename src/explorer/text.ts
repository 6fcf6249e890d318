import { counted } from '../questions/text/text.js'
import { button, html } from './dom.js'

// Characters that draw nothing, or that move the text around them. Joiners and variation selectors are left alone
// where scripts and emoji need them: after a visible character beyond ASCII.
const UNSEEN =
  /(?!(?<=[^\p{ASCII}\p{DI}])[\p{Join_Control}\p{VS}]|(?<=\p{VS})\u200d)([\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{DI}])/u
const NAMES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }
const EXPANSION = 20_000

const nameOf = (character: string): string =>
  NAMES[character] ?? `U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`

/** The start of a text, never cut inside a surrogate pair. */
const startOf = (text: string, length: number): string => text.slice(0, length).replace(/\p{Surrogate}$/u, '')

function marked(text: string): (Node | string)[] {
  return text.split(UNSEEN).map((part, i) => (i % 2 ? html('span', { class: 'unseen' }, nameOf(part)) : part))
}

/** A user's text, cut short, for links and cells. */
export function label(text: string, length = 60): HTMLElement {
  if (text === '') return html('span', { class: 'unseen' }, 'empty')
  return html('bdi', {}, ...marked(text.length > length ? `${startOf(text, length)}…` : text))
}

/** The same as a plain string, for drawings. */
export function plainLabel(text: string, length: number): string {
  const plain = text
    .split(UNSEEN)
    .map((part, i) => (i % 2 ? `‹${nameOf(part)}›` : part))
    .join('')
  return plain.length > length ? `${startOf(plain, length - 1)}…` : plain || '‹empty›'
}

/** A user's text, with a button for the rest if it is long. */
export function expandable(text: string, length = 240): HTMLElement {
  const shown = html('bdi')
  const more = button('', () => extend(EXPANSION), { class: 'more' })
  const whole = html('span', {}, shown, more)
  let rest = text
  function extend(by: number): void {
    const part = startOf(rest, by)
    shown.append(...marked(part))
    rest = rest.slice(part.length)
    more.textContent = `… ${counted(rest.length, 'more character')}`
    if (rest === '') more.remove()
  }
  extend(length)
  return whole
}

/** The start of a hash, an ID or a public key. */
export function shortHash(hash: string): HTMLElement {
  return html('code', { title: hash }, hash.replace('ed25519:', '').slice(0, 8))
}

export const fullHash = (hash: string): HTMLElement => html('code', { class: 'hash' }, hash)
