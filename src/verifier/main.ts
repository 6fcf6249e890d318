import { messageOf } from '../errors.js'
import { VERBATIM, form, html, note } from '../explorer/dom.js'
import { MAX_FILE_BYTES, type ProofFile, isOfConsistency, parseProofFile } from '../questions/proof-file.js'
import { rootIn } from '../questions/values/roots.js'
import { refusal, verdict } from './verdict.js'

// The offline page. It is one file, whose policy forbids every request.

const file = html('input', { type: 'file', id: 'proof' })
const root = html('input', { ...VERBATIM, id: 'root', placeholder: '64 hex digits' })
const oldRoot = html('input', { ...VERBATIM, id: 'old-root', placeholder: '64 hex digits' })
const askOldRoot = html('label', { for: oldRoot.id }, 'This proof compares two states. The earlier root')
const outcome = html('div', { 'aria-live': 'polite' })

/** The chosen file's content, or why it is no proof. */
let chosen: ProofFile | string | undefined

/** Nothing stays on the screen that the fields no longer say. `insists` also tells what is missing. */
function check(insists: boolean): void {
  const comparesRoots = typeof chosen === 'object' && isOfConsistency(chosen)
  askOldRoot.hidden = oldRoot.hidden = !comparesRoots
  const lacking = (problem: string): void =>
    outcome.replaceChildren(insists ? html('p', { class: 'gap', role: 'alert' }, problem) : '')
  const [rootHash, since] = [rootIn(root.value), rootIn(oldRoot.value)]
  if (typeof chosen === 'string') return outcome.replaceChildren(refusal(`it is not a valid proof file: ${chosen}`))
  if (!chosen) return lacking('Choose a proof file.')
  if (!rootHash) return lacking('A root is 64 hex digits: the numbers 0 to 9 and the letters a to f.')
  if (comparesRoots && !since) return lacking('Give the earlier root too, as 64 hex digits.')
  outcome.replaceChildren(verdict(chosen, rootHash, since))
}

async function read(): Promise<void> {
  const given = file.files?.[0]
  chosen = undefined
  check(false)
  if (!given) return
  let content
  try {
    if (given.size > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes long`)
    content = parseProofFile(new Uint8Array(await given.arrayBuffer()))
  } catch (error) {
    content = messageOf(error)
  }
  if (file.files?.[0] !== given) return
  chosen = content
  check(root.value !== '')
}

file.addEventListener('change', () => void read())
for (const input of [root, oldRoot]) input.addEventListener('input', () => check(false))
addEventListener('dragover', (event) => event.preventDefault())
addEventListener('drop', (event) => {
  if (!event.dataTransfer?.files.length) return
  event.preventDefault()
  file.files = event.dataTransfer.files
  void read()
})

const card = form(
  { class: 'card' },
  () => check(true),
  html('h1', {}, 'Check a proof'),
  html(
    'p',
    {},
    'A proof shows that an answer is right and complete, for the database that has a certain root. This page checks it in your browser, and sends nothing.',
  ),
  html('label', { for: file.id }, 'Proof file'),
  file,
  html('label', { for: root.id }, 'Root that you trust'),
  root,
  note(
    'Take the root from your own records, such as signed minutes. Anyone can make a proof for a root of their choice, so take neither the root nor this page from the sender of the proof.',
  ),
  askOldRoot,
  oldRoot,
  html('p', { class: 'actions' }, html('button', { class: 'primary' }, 'Check')),
)
document.body.replaceChildren(html('main', {}, card, outcome))
check(false)
