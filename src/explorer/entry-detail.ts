import type { Change } from '../entry/changes.js'
import type { Entry } from '../entry/entry.js'
import { EVERYONE } from '../entry/grants.js'
import { counted } from '../questions/text/text.js'
import type { EntryRow } from '../reads/read.js'
import { type Child, badge, facts, html, inSteps, note } from './dom.js'
import { fullHash, label, shortHash } from './text.js'
import { inFull } from './values.js'
import { type View, detailPane } from './view.js'

const AT_ONCE = 20

/** An entry with what it does to each store. `row` is undefined where the entry is proved absent. */
export function entryDetail(view: View, id: string, row: EntryRow | undefined): HTMLElement {
  const { place, href } = view
  const close = href({ ...place, entry: undefined })
  const title = ['Entry ', shortHash(id), ' ']
  if (!row)
    return detailPane([...title, badge('Proved absent', 'warn')], close, note('There is no entry ', fullHash(id)))
  const { entry, voided } = row
  const metadata = entry.decodedMetadata ?? entry.metadata
  return detailPane(
    [...title, voided ? badge('void', 'bad') : badge('Proved present', 'good')],
    close,
    voided &&
      html(
        'p',
        { class: 'gap' },
        'The grant that allowed this entry was revoked concurrently, or is void itself. None of its changes is applied.',
      ),
    facts({
      ID: fullHash(id),
      Signer: entry.signer ? fullHash(entry.signer) : 'None',
      Height: String(entry.height),
      Parents: parentLinks(view, undefined, entry.parents),
      Size: counted(entry.bytes.length, 'byte'),
      Metadata: metadata !== undefined && inFull(entry.decodedMetadata ?? metadata),
    }),
    inSteps(html('div'), entry.subtrees, AT_ONCE, (store) => storePart(view, entry, store)),
  )
}

/** Each leads to the DAG that it is a parent in. */
function parentLinks({ place, href }: View, store: string | undefined, parents: string[]): Child {
  const dag = store === place.store ? place : { view: 'history', store }
  const link = (entry: string): Node => html('a', { href: href({ ...dag, entry }) }, shortHash(entry))
  return parents.length === 0 ? 'None' : inSteps(html('div', { class: 'parents' }), parents, AT_ONCE, link)
}

function storePart(view: View, entry: Entry, store: string): HTMLElement {
  const changes = entry.changes(store)
  const name = html('a', { href: view.href({ view: 'history', store, entry: entry.id }) }, label(store))
  return html(
    'section',
    {},
    html('h3', {}, name, ' ', html('span', { class: 'quiet' }, counted(changes.length, 'change'))),
    facts({
      Height: String(entry.subtreeHeight(store)),
      Parents: parentLinks(view, store, entry.subtreeParents(store)),
    }),
    inSteps(html('ul', { class: 'changes' }), changes, AT_ONCE, (change) =>
      html('li', {}, badge(change.type), ' ', ...describe(change)),
    ),
  )
}

function describe(change: Change): Child[] {
  if (change.type === 'index') return [label(change.field)]
  if (change.type === 'encrypt') return [label(change.store)]
  if (change.type === 'erase') return [label(change.subject)]
  if (change.type === 'wrap') return ['a key for ', fullHash(change.publicKey)]
  if ('store' in change) return [label(change.store), ' with ', fullHash(change.publicKey)]
  if (change.type === 'history') return []
  if (change.type === 'dropIndex') return [label(change.name)]
  if (change.type === 'namedIndex') return [inFull({ ...change.definition })]
  if ('path' in change) {
    const path = html('b', {}, ...change.path.flatMap((key, i) => [i > 0 && ' › ', label(key)]))
    return 'value' in change ? [path, ' ', inFull(change.value, true)] : [path]
  }
  const grantee = change.publicKey === EVERYONE ? 'everyone' : fullHash(change.publicKey)
  if (change.type === 'revoke') return [grantee]
  return [
    html('b', {}, change.permission),
    change.priority !== undefined && ` (priority ${change.priority})`,
    ' to ',
    grantee,
  ]
}
