import { quote } from '../../../proofs/bytes.js'
import type { Bounds, Database } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import type { ImportOptions } from './source.js'

// Without --key a row's key is FILE-FINGERPRINT-ROW. The first number keeps the order of the files, and the last that
// of the rows. The fingerprint finds a file again, and keeps apart files that two replicas import at the same time.

const FILE_DIGITS = 5
const FINGERPRINT_DIGITS = 12
const PREFIX = new RegExp(`^\\d{${FILE_DIGITS}}-[\\da-f]{${FINGERPRINT_DIGITS}}-(?=\\d+$)`)
const PAGE_ROWS = 32

/** What the keys of a file's rows begin with. */
export async function numberingPrefix(db: Database, digest: string, options: ImportOptions): Promise<string> {
  const { store, append, replace } = options
  const ending = `-${digest.slice(0, FINGERPRINT_DIGITS)}-`
  const keysIn = async (range: Bounds<string>, limit: number): Promise<string[]> =>
    (await db.read({ kind: 'values', store, keys: [range], limit })).rows.map(({ key }) => key)

  // Goes from file to file among the keys that begin with a digit. A colon sorts after all digits.
  let files = 0
  for (let gt = '/', keys; (keys = await keysIn({ gt, lt: ':' }, PAGE_ROWS)).length > 0;) {
    const [prefix] = keys.flatMap((key) => PREFIX.exec(key) ?? [])
    if (prefix?.endsWith(ending)) return prefix
    if (prefix) files = Number(prefix.slice(0, FILE_DIGITS))
    gt = prefix ? `${prefix}:` : keys.at(-1)!
  }
  if (!append && !replace && (await keysIn({}, 1)).length > 0) {
    refuse(
      `the store ${quote(store)} holds other rows, and without --key the file's rows cannot be matched with them; ` +
        'use --append to add them, --replace to keep only them, or --key COLUMN',
    )
  }
  const number = String(files + 1).padStart(FILE_DIGITS, '0')
  return number.length > FILE_DIGITS
    ? refuse(`the store ${quote(store)} holds ${files} files; use --key`)
    : number + ending
}
