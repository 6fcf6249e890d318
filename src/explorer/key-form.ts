import { type SigningKey, loadKey } from '../entry/keys.js'
import { messageOf } from '../errors.js'
import { type Child, VERBATIM, form, html, note } from './dom.js'
import { expandable, fullHash } from './text.js'

/** More than any key file holds, so that a file chosen by mistake is not read whole. */
const READ_BYTES = 4096

type Use = (key: SigningKey) => void

/** Asks for a key that may read a private database. `refused` is the one that the server just turned down. */
export function databaseKeyForm(refused: SigningKey | undefined, use: Use): HTMLElement {
  const heading = [
    html('h2', { id: 'title', tabindex: -1 }, 'This database is private'),
    html('p', {}, 'To read it you need a key that holds the read permission.'),
  ]
  return keyForm(
    heading,
    use,
    refused ? ['PERMISSION_DENIED: ', fullHash(refused.publicKey), ' may not read this database.'] : [],
  )
}

/** Stands in place of the rows of an encrypted store. `reason` says why they did not open. */
export function storeKeyForm(reason: string, use: Use): HTMLElement {
  return keyForm(
    [html('h3', {}, 'This store is encrypted'), html('p', {}, 'Not shown: ', expandable(reason), '.')],
    use,
  )
}

function keyForm(heading: HTMLElement[], use: Use, refusal: Child[] = []): HTMLElement {
  const file = html('input', { type: 'file', id: 'key-file' })
  // Not a password field, which browsers offer to store.
  const pasted = html('input', { ...VERBATIM, id: 'key-text', class: 'secret', required: true })
  const problem = html('p', { class: 'problem', role: 'alert' }, ...refusal)

  async function take(text: string | Promise<string>): Promise<void> {
    try {
      use(await loadKey(await text))
    } catch (error) {
      problem.textContent = `Not taken: ${messageOf(error)}.`
    }
    file.value = pasted.value = ''
  }
  file.addEventListener('change', () => file.files?.[0] && void take(file.files[0].slice(0, READ_BYTES).text()))

  return form(
    { class: 'card' },
    () => void take(pasted.value),
    ...heading,
    html('label', { for: file.id }, 'Choose a key file'),
    file,
    html('label', { for: pasted.id }, 'Or paste the key'),
    pasted,
    problem,
    html('p', { class: 'actions' }, html('button', { class: 'primary' }, 'Unlock')),
    note(
      'The key signs requests from the memory of this page, and is never sent or stored. The code of the page comes ',
      'from this server, so prefer a key that can only read.',
    ),
  )
}
