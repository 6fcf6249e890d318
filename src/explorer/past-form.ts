import { rootIn } from '../questions/values/roots.js'
import { VERBATIM, button, form, html, note } from './dom.js'

/** Asks for a root that the reader has noted down. */
export function pastForm(
  given: string | undefined,
  choose: (rootHash: string) => void,
  cancel: () => void,
): HTMLElement {
  const input = html('input', { ...VERBATIM, id: 'past-root', required: true, value: given })
  const problem = html('p', { class: 'problem', role: 'alert' })
  function submit(): void {
    const rootHash = rootIn(input.value)
    if (rootHash) choose(rootHash)
    else problem.textContent = 'A root is 64 hex digits.'
  }
  return form(
    { class: 'card' },
    submit,
    html('h2', { id: 'title', tabindex: -1 }, 'See the database as it was'),
    html('p', {}, 'Every answer is then checked against this root alone, so take it from your own records.'),
    html('label', { for: input.id }, 'Past root'),
    input,
    note('`grove keep DIR` lists the roots of the states that are kept.'),
    problem,
    html('p', { class: 'actions' }, html('button', { class: 'primary' }, 'Verify and open'), button('Cancel', cancel)),
  )
}
