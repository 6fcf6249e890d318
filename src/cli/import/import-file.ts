import { type Hash, createHash } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { extname, join } from 'node:path'
import { quote } from '../../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../../proofs/limits.js'
import { checkStoreName } from '../../entry/fields.js'
import { checkName, isSystemStore } from '../../entry/names.js'
import { refuse } from '../failure.js'
import { tell } from '../output/output.js'
import { showProgress, whileShowing } from '../output/progress.js'
import { counted, isRecord } from '../output/text.js'
import { type Session, choices } from '../session.js'
import { removeOnExit } from '../signals.js'
import { findName } from '../values/names.js'
import { CsvSource } from './csv-source.js'
import { JsonSource, typeOf } from './json-source.js'
import { numberingPrefix } from './numbering.js'
import { SortedRows } from './sorted-rows.js'
import { type ImportOptions, MAX_ROW_BYTES, type Source } from './source.js'
import { TextFile } from './text-file.js'
import { type Row, Writer } from './writer.js'

type Conclusion = ReturnType<Source['conclude']>

export type ImportResult = Conclusion &
  Writer['tally'] & {
    store: string
    format: string
    encoding: string
    rows: number
    indexes: string[]
    dryRun: boolean
  }

const EXTENSIONS: Record<string, ImportOptions['format']> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
}
const CSV_ONLY = ['delimiter', 'headerLine', 'columns', 'numberColumns', 'skipRepeatedHeader', 'skipLines', 'padRows',
  'decimal', 'text', 'trim', 'unguard'] as const // prettier-ignore
const JSON_ONLY = ['rows', 'longNumbers'] as const

/** The first pass judges every row and sorts it into a scratch directory. Only the second writes to the database. */
export async function importFile(session: Session, path: string, options: ImportOptions): Promise<ImportResult> {
  const { store } = options
  if (isSystemStore(checkStoreName(store))) refuse(`${store} is the database's own store; choose another name`)
  if (await session.isDocument(store)) refuse(`the store ${quote(store)} is a document, and an import needs a table`)
  const scratch = mkdtempSync(join(tmpdir(), 'grove-import-'))
  removeOnExit(scratch)
  const file = await TextFile.open(path, scratch, options.encoding)
  const source = sourceOf(file, options)
  const sorted = new SortedRows(join(scratch, 'rows'))
  try {
    const hash = await readRows(file, source, sorted)
    const { key, columns, notes } = source.conclude()
    const names = columns.map(({ name }) => name)
    const indexes = (options.index ?? []).map((wanted) =>
      checkName(
        findName(names, wanted) ?? refuse(`--index: ${file.name} has no column ${quote(wanted)}; ${choices(names)}`),
        'an indexed column',
      ),
    )
    if (key !== undefined) notes.push(...(await judgeRepeats(file, sorted, options)))
    notes.push(...(await compareTypes(session, columns, options)))
    const digest = hash.update(JSON.stringify(names)).digest('hex')
    const prefix = key === undefined ? await numberingPrefix(session.db, digest, options) : undefined
    const keyOf = (number: number): string => prefix + String(number).padStart(String(sorted.count).length, '0')
    if (prefix) notes.push(`without --key the rows are numbered, from ${keyOf(1)}`)

    async function* rows(): AsyncGenerator<Row> {
      let done = 0
      for await (const row of prefix ? sorted.all() : sorted.distinct(options.repeatedKeys ?? 'first')) {
        yield rowOf(source, prefix ? keyOf(row.number) : row.key, row.packed)
        if (++done % 500 === 0) showProgress(() => `Storing ${counted(done, 'row')}`, done / sorted.count)
      }
    }
    const existing = await session.indexes(store)
    const writer = new Writer(
      session,
      options,
      indexes.filter((name) => !existing.includes(name)),
    )
    const warn = (): void => {
      if (writer.tally.entries > 0) tell('grove: the import stopped part of the way; run it again to finish it')
    }
    process.on('exit', warn)
    await writer.write(rows())
    process.off('exit', warn)
    const read = { format: source.format, encoding: file.encoding, rows: sorted.count, key, indexes, columns }
    return { store, ...read, notes: [...file.notes, ...notes], ...writer.tally, dryRun: options.dryRun === true }
  } finally {
    await sorted.close()
  }
}

function rowOf(source: Source, key: string, packed: string): Row {
  return { key, value: source.valueOf(packed), bytes: Buffer.byteLength(key + packed) + source.overhead }
}

function sourceOf(file: TextFile, options: ImportOptions): Source {
  const start = file.head(1).text
  const looksLikeJson = /^\s*(\{\s*["}]|\[\s*[{["\]\d-])/.test(start)
  const format = options.format ?? EXTENSIONS[extname(file.name).toLowerCase()] ?? (looksLikeJson ? 'json' : 'csv')
  const isJson = format === 'json' || format === 'jsonl'
  const misplaced = (isJson ? CSV_ONLY : JSON_ONLY).find((name) => options[name] !== undefined)
  if (misplaced) {
    const flag = misplaced.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
    refuse(`--${flag} does not apply to ${file.name}, which is read as ${format}`)
  }
  // An array of objects is that, whatever the file is called.
  const isLines = options.format === 'jsonl' || (format === 'jsonl' && !/^\s*\[\s*\{/.test(start))
  return isJson ? new JsonSource(file, options, isLines) : new CsvSource(file, options, format === 'tsv')
}

/** Answers with a hash of the rows, which the encoding and the layout of the file do not enter. */
async function readRows(file: TextFile, source: Source, sorted: SortedRows): Promise<Hash> {
  const hash = createHash('sha256')
  for await (const { line, key = '', packed } of source.rows()) {
    if (Buffer.byteLength(key) > MAX_KEY_BYTES || key.includes('\0')) {
      const problem = key.includes('\0') ? 'holds a zero byte' : `is over ${MAX_KEY_BYTES} bytes long`
      file.refuse(line, `the key ${quote(key, 40)} ${problem}; choose another --key`)
    }
    if (Buffer.byteLength(packed) + source.overhead > MAX_ROW_BYTES)
      file.refuse(line, `this row is over ${MAX_ROW_BYTES} bytes long`)
    hash.update(`${packed}\n`)
    if (!sorted.add(key, line, packed)) continue
    await sorted.flush()
    showProgress(() => `Reading ${counted(sorted.count, 'row')}`, file.fraction)
  }
  await sorted.flush()
  return sorted.count > 0 ? hash : refuse(`${file.name} has no rows`)
}

async function judgeRepeats(file: TextFile, sorted: SortedRows, { repeatedKeys }: ImportOptions): Promise<string[]> {
  const { count, first } = await whileShowing('Looking for repeated keys', sorted.repeats())
  if (!first) return []
  if (repeatedKeys)
    return [
      `${counted(count, 'row')} left out for a repeated key, such as ${quote(first.key)}; the ${repeatedKeys} of each is kept`,
    ]
  file.refuse(
    first.line,
    `the key ${quote(first.key)} is repeated from line ${first.earlierLine}${count > 1 ? ` (one of ${count} repeats)` : ''}; ` +
      'use --repeated-keys first or --repeated-keys last to keep one row of each, or choose another --key',
  )
}

/** Warns where a type differs from the store's: postcodes may be text in one file and numbers in the next. */
async function compareTypes(
  { db }: Session,
  columns: Conclusion['columns'],
  { store }: ImportOptions,
): Promise<string[]> {
  const stored = (await db.read({ kind: 'values', store, limit: 1 })).rows[0]?.value
  return columns.flatMap(({ name, type }) => {
    const former = isRecord(stored) && Object.hasOwn(stored, name) ? typeOf(stored[name]) : 'null'
    return former === 'null' || type.includes(former)
      ? []
      : [`${quote(name)} is ${type} in this file, but was ${former} in the store`]
  })
}
