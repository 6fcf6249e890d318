import { type Key, toKey } from '../../../proofs/bytes.js'
import { type Contents, nameOfContent, subjectPrefix } from '../../entry/content.js'
import type { SealedEntry } from '../../entry/fields.js'
import { MAX_ITEMS } from '../../entry/limits.js'
import { SETTINGS } from '../../entry/names.js'
import type { Commitment } from '../../entry/opaque.js'
import { decodePayload } from '../../entry/payload.js'
import { contentRow, withChecksum, withoutChecksum } from '../../grove/disk/rows.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { ERASURES } from '../../reads/secrets-layout.js'
import { type StatusChanges, listsSettings } from '../apply/voiding.js'
import { KIND, type Name, named } from '../bookkeeping/names.js'
import { type LoadedEntry, payloadOf } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { DatabaseView } from '../view/database-view.js'

// Each erasable value that an entry here commits to is in one of three states: its content has a row, it is wanted, or it
// is erased. Only wanted contents are ever taken, so nothing brings an erased one back. The marks of erased ones say what
// to want again if the erasure becomes void. Contents have a column of their own, which no kept state copies.

const wantedMark = (name: Key): Name<true> => named(KIND.wantedContent + name)
const erasedMark = (name: Key): Name<true> => named(KIND.erasedContent + name)

export async function isErased(database: DatabaseView, subject: string): Promise<boolean> {
  return (await database.item(database.storePath(SETTINGS).child(ERASURES), toKey(subject))) !== undefined
}

/** Those that are here and sound, for as long as they fit. One that is larger than all the room is given if it is first. */
export async function readContents(
  { view, path }: DatabaseView,
  names: Iterable<Key>,
  room = Infinity,
): Promise<Contents> {
  const contents: Contents = new Map()
  const list = [...new Set(names)]
  for (let at = 0; at < list.length && room > 0; at += view.reader.runLength) {
    const run = list.slice(at, at + view.reader.runLength)
    for (const [i, row] of (await Promise.all(run.map(async (name) => view.row(contentRow(path, name))))).entries()) {
      const content = row && withoutChecksum(row)
      if (content && ((room -= content.length) >= 0 || contents.size === 0)) contents.set(run[i]!, content)
    }
  }
  return contents
}

export function commitmentsOf({ subtrees }: SealedEntry): Commitment[] {
  const allowance = { items: MAX_ITEMS, commitments: [] }
  for (const { name, data } of subtrees) decodePayload(data, name, allowance)
  return allowance.commitments
}

export async function withContents(database: DatabaseView, entry: SealedEntry): Promise<SealedEntry> {
  return { ...entry, contents: [...(await readContents(database, commitmentsOf(entry).map(nameOfContent))).values()] }
}

/** Sorted. */
export async function wantedContents({ bookkeeping }: DatabaseView): Promise<Key[]> {
  return (await bookkeeping.namesAfter(KIND.wantedContent)).sort()
}

/** How many of a subject's contents are here, or are still to come. */
export async function countContents({ view, path, bookkeeping }: DatabaseView, subject: string): Promise<number> {
  const prefix = subjectPrefix(subject)
  let count = (await bookkeeping.namesAfter(KIND.wantedContent + prefix)).length
  for (const rows = view.rowsUnder(contentRow(path, prefix)); !(await rows.next()).done;) count++
  return count
}

/** Stores those that are wanted, and answers with how many they were. */
export async function takeContents(database: DatabaseDraft, contents: Contents): Promise<number> {
  let taken = 0
  await database.bookkeeping.prefetchAll(() => Array.from(contents.keys(), wantedMark))
  for (const [name, content] of contents) {
    const wanted = await database.bookkeeping.edit(wantedMark(name))
    if (!wanted.value) continue
    wanted.set(undefined)
    database.view.setRow(contentRow(database.path, name), withChecksum(content))
    taken++
  }
  return taken
}

/** After entries have been applied. Answers with whether a subject has been erased, or is so no longer. */
export async function settleContents(
  database: DatabaseDraft,
  accepted: LoadedEntry[],
  { isVoid, firstIn }: StatusChanges,
): Promise<boolean> {
  const { view, path, bookkeeping } = database
  const subjects = new Set<string>()
  const noteErasures = (loaded: LoadedEntry): void => {
    for (const change of listsSettings(loaded) ? payloadOf(loaded, SETTINGS) : [])
      if (change.type === 'erase') subjects.add(change.subject)
  }
  accepted.forEach(noteErasures)
  for (const id of firstIn.has(SETTINGS) ? isVoid.keys() : []) noteErasures(await database.load(id))
  if (subjects.size > 0) await bookkeeping.flush()
  for (const subject of subjects)
    await ((await isErased(database, subject)) ? erase : wantAgain)(database, subjectPrefix(subject))

  for (const { commitments = [], contents } of accepted) {
    const found = await Promise.all(
      Array.from(new Map(commitments.map((each) => [nameOfContent(each), each])), async ([name, commitment]) => {
        const [erased, row] = await Promise.all([
          isErased(database, commitment.subject),
          view.row(contentRow(path, name)),
        ])
        const mark = await bookkeeping.edit((erased ? erasedMark : wantedMark)(name))
        return { name, erased, isHere: !!row && !!withoutChecksum(row), hasRow: !!row, mark }
      }),
    )
    for (const { name, erased, isHere, hasRow, mark } of found) {
      const content = erased ? undefined : contents?.get(name)
      if (content) view.setRow(contentRow(path, name), withChecksum(content))
      else if (hasRow && (erased || !isHere)) view.setRow(contentRow(path, name), undefined)
      const isMarked = erased || !(content ?? isHere)
      if (isMarked !== (mark.value ?? false)) mark.set(isMarked || undefined)
    }
    await pauseIfBusy()
  }
  return subjects.size > 0
}

async function erase({ view, path, bookkeeping }: DatabaseDraft, prefix: Key): Promise<void> {
  const start = contentRow(path, '')
  const names = (await bookkeeping.namesAfter(KIND.wantedContent + prefix)).map((rest) => prefix + rest)
  for (const name of names) (await bookkeeping.edit(wantedMark(name))).set(undefined)
  for await (const [key] of view.rowsUnder(start + prefix)) {
    view.setRow(key, undefined)
    names.push(key.slice(start.length))
  }
  for (const name of names) (await bookkeeping.edit(erasedMark(name))).set(true)
}

async function wantAgain({ bookkeeping }: DatabaseDraft, prefix: Key): Promise<void> {
  for (const rest of await bookkeeping.namesAfter(KIND.erasedContent + prefix)) {
    ;(await bookkeeping.edit(erasedMark(prefix + rest))).set(undefined)
    ;(await bookkeeping.edit(wantedMark(prefix + rest))).set(true)
  }
}
