import { toHex } from '../../proofs/bytes.js'
import { messageOf } from '../errors.js'
import { proveQuestion } from '../questions/coverage.js'
import { formatProofFile } from '../questions/proof-file.js'
import type { Read } from '../reads/read.js'
import { button, html } from './dom.js'
import { fullHash } from './text.js'
import type { View } from './view.js'

/** Saves the file that `grove prove` would write, of the state that is on the screen. */
export function saveButton({ reading }: View, text: string, question: Read): HTMLElement {
  const outcome = html('span', { class: 'note saved', 'aria-live': 'polite' })
  async function save(): Promise<void> {
    const proved = await proveQuestion((read) => reading.proveAsShown(read), question)
    const url = URL.createObjectURL(new Blob([formatProofFile(proved)], { type: 'application/json' }))
    const root = toHex(proved.rootHash)
    html('a', { href: url, download: `proof-${root.slice(0, 8)}.json` }).click()
    setTimeout(() => URL.revokeObjectURL(url), 60_000)
    const page = html('a', { href: 'verify.html', download: 'verify.html' }, 'this offline page')
    outcome.replaceChildren('Anyone can check it with ', page, ', against the root ', fullHash(root))
  }
  const start = (): void =>
    void save().catch((error: unknown) => (outcome.textContent = `Not saved: ${messageOf(error)}.`))
  return html('span', { class: 'save' }, button(text, start), outcome)
}
