import { toHex } from '../../proofs/bytes.js'
import type { ProvedRead } from '../client/light-client.js'
import { counted } from '../questions/text/text.js'
import { type Child, button, facts, html, note } from './dom.js'
import { entryCountOf } from './proof-path.js'
import type { Reading } from './reading.js'
import { timeOf } from './stamp.js'
import { fullHash } from './text.js'

/** Says what the answers of a reading were verified against. `origin` is where the trusted key or root came from. */
export async function verifiedStatus(reading: Reading, origin: string, linkToPresent?: string): Promise<HTMLElement> {
  const latest = reading.states.at(-1)!
  const { checkpoint } = latest
  const entries = checkpoint?.entries ?? entryCountOf((await reading.prove({ kind: 'history', limit: 1 })).proof)
  const signers = checkpoint?.signatures.map(({ publicKey }) => fullHash(publicKey))
  const toggle = button('Root', () => (toggle.ariaExpanded = String(toggle.ariaExpanded !== 'true')), {
    class: 'more',
    'aria-expanded': 'false',
  })
  return html(
    'div',
    { class: 'status good' },
    html(
      'p',
      {},
      html('strong', {}, '✓ Verified in this browser'),
      html(
        'span',
        { title: 'Each entry is one write, of any number of rows' },
        'Its history has ',
        counted(entries, 'entry', 'entries'),
      ),
    ),
    toggle,
    facts({
      [checkpoint ? 'Against the root' : `Against the pinned root ${origin}`]: fullHash(toHex(latest.rootHash)),
      [`Signed by the key ${origin}`]: signers && html('div', {}, ...signers),
      'Signed at': checkpoint && timeOf(checkpoint.time),
      Signature: !checkpoint && 'None is checked: a pinned root stands for itself, and has no time.',
    }),
    linkToPresent !== undefined && html('a', { class: 'button', href: linkToPresent }, 'Back to the present'),
    earlierRoots(reading.states.slice(0, -1)),
  )
}

export function unverifiedStatus(text: string, tone = ''): HTMLElement {
  return html('div', { class: `status ${tone}` }, html('p', {}, html('strong', {}, text)))
}

function earlierRoots(states: ProvedRead[]): Child {
  const summary = `The database changed while it was read: parts were verified against ${counted(states.length, 'earlier root')}`
  return (
    states.length > 0 &&
    html(
      'details',
      {},
      html('summary', {}, summary),
      note('Each was signed by a trusted key, and the root above provably holds all their entries.'),
      ...states.map(({ rootHash }) => html('div', {}, fullHash(toHex(rootHash)))),
    )
  )
}
