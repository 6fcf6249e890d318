import { GroveError } from '../errors.js'
import { stampOf } from '../questions/text/stamp.js'
import { counted } from '../questions/text/text.js'
import type { Read } from '../reads/read.js'
import { type Child, badge, html, note } from './dom.js'
import { drawProof } from './proof-drawing.js'
import { saveButton } from './save-proof.js'
import { stampParts } from './stamp.js'
import { expandable, label, shortHash } from './text.js'
import { inFull } from './values.js'
import { type View, detailPane } from './view.js'

/** Each needs its whole entry, for the time and the signer. */
const SHOWN_REVISIONS = 10

/** One key of a store, with its revisions and its proof. */
export async function rowDetail(view: View, store: string, key: string): Promise<HTMLElement> {
  const { place, reading, href } = view
  const read: Read = { kind: 'values', store, keys: [key] }
  const { rows, proof, rootHash, undecryptable } = await reading.prove(read)
  const [row] = rows
  const verdict = row
    ? badge('Proved present', 'good')
    : badge(undecryptable ? 'Does not decrypt' : 'Proved absent', 'warn')
  return detailPane(
    [key === '' ? label(key) : expandable(key), ' ', verdict],
    href({ ...place, key: undefined }),
    row && html('div', { class: 'value' }, inFull(row.value)),
    row && note('Last written by entry ', entryLink(view, store, row.entryId)),
    !row && !undecryptable && note('The store has no row with this key.'),
    saveButton(view, 'Save proof of this row', read),
    await revisions(view, store, key),
    drawProof(proof, rootHash, store, key),
  )
}

const entryLink = ({ href }: View, store: string, entry: string): HTMLElement =>
  html('a', { href: href({ view: 'history', store, entry }) }, shortHash(entry))

async function revisions(view: View, store: string, key: string): Promise<Child> {
  const { place, reading, href } = view
  const whole = { kind: 'revisions', store, key, reverse: true } as const
  const answer = await reading
    .prove({ ...whole, limit: SHOWN_REVISIONS, after: place.older })
    .catch((error: unknown) => {
      if (!(error instanceof GroveError && error.code === 'NO_HISTORY')) throw error
    })
  const section = (...content: Child[]): HTMLElement =>
    html('section', { class: 'revisions' }, html('h3', {}, 'Revisions'), ...content)
  if (!answer) return section(note('This store keeps no provable list of them. `grove index --history` begins one.'))
  if (!answer.since) return undefined
  const items = []
  for (const { entryId, value, deleted } of answer.rows) {
    const { entry } = (await reading.prove({ kind: 'entry', id: entryId })).rows[0]!
    const by = entry.signer ? [' by ', shortHash(entry.signer)] : []
    const line = note(entryLink(view, store, entryId), ...by, ...stampParts(stampOf(entry)))
    items.push(html('li', {}, line, deleted ? badge('deleted', 'warn') : inFull(value)))
  }
  const older = answer.next?.after
  return section(
    html('ol', {}, ...items),
    older === undefined
      ? note(
          place.older === undefined && `${counted(items.length, 'revision')}, newest first, with none left out. `,
          'The list begins at entry ',
          entryLink(view, store, answer.since.entryId),
        )
      : html('a', { href: href({ ...place, older }) }, 'Older revisions'),
    saveButton(view, 'Save proof of the revisions', whole),
  )
}
