import { type Key, bytesOf, keyOf } from '../../proofs/bytes.js'
import { MAX_WANTED_CONTENTS } from '../client/protocol.js'
import { commitmentsOf, readContents, wantedContents } from '../database/secrets/contents.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { nameOfContent } from '../entry/content.js'
import { decodeEntry } from '../entry/encoding.js'

// Contents travel beside their entries, as far as there is room. What has not, or was not at the sender's, is asked for
// by name afterwards, in both directions.

/** Of a chunk of entries. */
export async function contentsBeside(
  database: DatabaseView,
  entries: Uint8Array[],
  room: number,
): Promise<Uint8Array[]> {
  const names = entries.flatMap((bytes) => commitmentsOf(decodeEntry(bytes)).map(nameOfContent))
  const contents = [...(await readContents(database, names.slice(0, MAX_WANTED_CONTENTS), room)).values()]
  return contents[0] && contents[0].length <= room ? contents : []
}

/** Answers with the contents, and with how many of the names that has dealt with. */
export async function contentsNamed(
  database: DatabaseView,
  names: Uint8Array[],
  room: number,
): Promise<[Uint8Array[], number]> {
  const keys = names.map((name) => keyOf(name))
  const found: Uint8Array[] = []
  for (const [i, key] of keys.entries()) {
    const content = (await readContents(database, [key])).get(key)
    if (content && (room -= content.length) < 0 && found.length > 0) return [found, i]
    if (content) found.push(content)
  }
  return [found, keys.length]
}

/** The next names that this replica wants. */
export async function wantedAfter(database: DatabaseView, after: Uint8Array | undefined): Promise<Uint8Array[]> {
  const start: Key = after ? keyOf(after) : ''
  return (await wantedContents(database))
    .filter((name) => name > start)
    .slice(0, MAX_WANTED_CONTENTS)
    .map(bytesOf)
}
