import { bytesOf, toHex } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { stampOf } from '../questions/text/stamp.js'
import { counted } from '../questions/text/text.js'
import { type Position, positionKey } from '../reads/layout.js'
import type { EntryRow, HistoryRow } from '../reads/read.js'
import { type DagNode, drawDag } from './dag-drawing.js'
import { badge, html, note } from './dom.js'
import { entryDetail } from './entry-detail.js'
import { type Listing, pager, readPage } from './paging.js'
import { stampParts } from './stamp.js'
import { label, shortHash } from './text.js'
import type { Panes, View } from './view.js'

const NAMED_STORES = 4

type Item = DagNode & EntryRow & Position

const cursorOf = (position: Position): string => toHex(bytesOf(positionKey(position)))

/** A page of the DAG of the database, or of one store, and the chosen entry. */
export async function historyView(given: View): Promise<Panes> {
  const { reading } = given
  const { store, entry: chosenId } = given.place
  const readEntry = async (id: string): Promise<EntryRow | undefined> =>
    (await reading.prove({ kind: 'entry', id })).rows[0]

  const chosen = chosenId === undefined ? undefined : await readEntry(chosenId)
  const page = await pageWith(given, chosen)
  const view = { ...given, place: { view: 'history', store, entry: chosenId, ...page.cursors } }
  const tips = new Set((await reading.prove({ kind: 'tips', store })).rows.map(({ id }) => id))
  const items: Item[] = []
  for (const { id, height, parents } of page.rows) {
    const row = await readEntry(id)
    if (!row) throw new GroveError('CORRUPT', `the log names the entry ${id}, which the database lacks`)
    items.push({ ...row, height, parents: parents ?? row.entry.parents, isTip: tips.has(id) })
  }

  const scope = store === undefined ? 'Entries, newest first.' : "This store's own parents and heights, newest first."
  const list = html(
    'div',
    {},
    html('div', { class: 'toolbar' }, note(scope), pager(view, page, cursorOf, ['Newest', 'Newer', 'Older', 'Oldest'])),
    items.length === 0
      ? note('There are provably no entries here.')
      : html(
          'div',
          { class: 'sheet history' },
          drawDag(items),
          html(
            'ol',
            { class: 'entries', 'aria-label': 'Entries' },
            ...items.map((item) => drawItem(view, item, items)),
          ),
        ),
  )
  return { list, detail: chosenId === undefined ? undefined : entryDetail(view, chosenId, chosen) }
}

/** The page that was asked for, or else the one that starts at the chosen entry. */
async function pageWith({ place, reading }: View, chosen: EntryRow | undefined): Promise<Listing<HistoryRow>> {
  const { store } = place
  const read = { kind: 'history', store, reverse: true } as const
  const page = await readPage(reading, read, place)
  if (!chosen || page.rows.some(({ id }) => id === chosen.id)) return page
  const { id, entry } = chosen
  if (store !== undefined && !entry.subtrees.includes(store)) return page
  const height = store === undefined ? entry.height : entry.subtreeHeight(store)
  // A cursor leaves its own key out, so this is the key just above the entry's.
  return readPage(reading, read, { after: `${cursorOf({ id, height })}00` })
}

function drawItem({ place, href }: View, { id, entry, height, parents, voided, isTip }: Item, page: Item[]): Node {
  const stores = entry.subtrees
  const names = stores.slice(0, NAMED_STORES).flatMap((name, i) => [i > 0 && ', ', label(name, 24)])
  const isFork = page.filter((other) => other.parents.includes(id)).length > 1
  const link = html(
    'a',
    { href: href({ ...place, entry: id }), 'aria-current': id === place.entry, class: voided && 'void' },
    html(
      'span',
      {},
      shortHash(id),
      voided && badge('void', 'bad'),
      isTip && badge('tip', 'good'),
      parents.length > 1 && badge('merge'),
      isFork && badge('fork'),
      parents.length === 0 && badge('root'),
      html(
        'span',
        {},
        ...names,
        stores.length > NAMED_STORES && ` and ${counted(stores.length - NAMED_STORES, 'other')}`,
      ),
    ),
    html(
      'span',
      { class: 'quiet' },
      `height ${height} · `,
      ...(entry.signer ? ['by ', shortHash(entry.signer)] : ['unsigned']),
      ...stampParts(stampOf(entry)),
    ),
  )
  return html('li', {}, link)
}
