import type { DatabaseReader, Read, ReadResult } from '../index.js'
import { cursorOf } from '../questions/answer.js'
import { warningsOf } from '../questions/warnings.js'
import { tell } from './output/output.js'

const PAGE_ROWS = 1000

/** The answer to a read, a bounded number of rows at a time. */
export async function* pagesOf(
  state: DatabaseReader,
  read: Read & { kind: 'values' | 'index' },
): AsyncGenerator<ReadResult> {
  let { after, limit: left = Infinity } = read
  do {
    const page = await state.read<Read>({ ...read, after, limit: Math.min(PAGE_ROWS, left) })
    yield page
    left -= page.rows.length
    after = cursorOf(page)
  } while (after !== undefined && left > 0)
}

export function tellUndecryptable(page: ReadResult): void {
  for (const warning of warningsOf({ kind: 'values', store: '' }, page, new Map()).known)
    tell(`grove: warning: ${warning}`)
}
