import { type Hash, createHash } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { quote } from '../../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../../proofs/limits.js'
import { checkStoreName } from '../../entry/fields.js'
import { checkName, isSystemStore } from '../../entry/names.js'
import { CHOICES_KEY, choicesFrom, choicesToValue } from '../../questions/choices.js'
import { refuse } from '../../questions/refuse.js'
import { counted } from '../../questions/text/text.js'
import { findName } from '../../questions/values/names.js'
import { type Index, addIndex, columnsOf, describeIndex, listIndexes, nameOf } from '../indexes.js'
import { tell } from '../output/output.js'
import { showProgress, whileShowing } from '../output/progress.js'
import { type Session, choices } from '../session.js'
import { removeOnExit } from '../signals.js'
import { optionWith } from './columns/advice.js'
import { numberingPrefix } from './numbering.js'
import { openSource } from './open-source.js'
import { Overlap } from './overlap.js'
import { SortedRows } from './sorted-rows.js'
import { type ImportOptions, type Input, MAX_ROW_BYTES, type Source } from './source.js'
import { StoredRows } from './stored-rows.js'
import { Typing } from './typing.js'
import { type Row, Writer } from './writer.js'

type Conclusion = ReturnType<Source['conclude']>

export type ImportResult = Conclusion &
  Writer['tally'] & {
    store: string
    format: string
    encoding: string
    sheet: string | undefined
    rows: number
    indexes: string[]
    dryRun: boolean
  }

/** The first pass judges every row and sorts it into a scratch directory. Only the second writes to the database. */
export async function importFile(session: Session, path: string, options: ImportOptions): Promise<ImportResult> {
  const { store } = options
  if (isSystemStore(checkStoreName(store))) refuse(`${store} is the database's own store; choose another name`)
  if (await session.isDocument(store)) refuse(`the store ${quote(store)} is a document, and an import needs a table`)
  const scratch = mkdtempSync(join(tmpdir(), 'grove-import-'))
  removeOnExit(scratch)
  const remembered = await session.choices(store)
  const stored = await StoredRows.sample(session.db, store)
  const present = await listIndexes(session, store)
  const indexed = indexedColumns(present, options, stored.columns())
  const summed = present.flatMap((index) =>
    typeof index === 'object' && typeof index.sum === 'string' ? index.sum : [],
  )
  const typing = new Typing(options, options.forgetChoices ? choicesFrom(undefined) : remembered, indexed, summed)
  const { file, source } = await openSource(path, scratch, options, typing)
  const sorted = new SortedRows(join(scratch, 'rows'))
  try {
    const hash = await readRows(file, source, sorted)
    const { key, columns, notes } = source.conclude()
    const names = columns.map(({ name }) => name)
    const [indexes = [], sums = []] = (['index', 'sum'] as const).map((option) =>
      (options[option] ?? []).map((wanted) =>
        checkName(
          findName(names, wanted) ??
            refuse(`--${option}: ${file.name} has no column ${quote(wanted)}; ${choices(names)}`),
          'an indexed column',
        ),
      ),
    )
    for (const { name, type } of columns) {
      if (sums.includes(name) && !/^(null or )?number$/.test(type))
        refuse(`--sum: the column ${quote(name)} is ${type}; ${optionWith('--number', name)} makes numbers of it`)
    }
    if (key !== undefined) notes.push(...(await judgeRepeats(file, sorted, options)))
    notes.push(...lackingColumns(source, [...indexed, ...indexes, ...sums]))
    const digest = hash.update(JSON.stringify(source.ownNames())).digest('hex')
    const prefix = key === undefined ? await numberingPrefix(session.db, digest, options) : undefined
    const keyOf = (number: number): string => prefix + String(number).padStart(String(sorted.count).length, '0')
    if (prefix) notes.push(`without --key the rows are numbered, from ${keyOf(1)}`)

    const overlap = prefix && options.append ? await Overlap.with(session.db, store, prefix) : undefined

    async function* rows(): AsyncGenerator<Row> {
      let done = 0
      for await (const run of prefix ? sorted.all() : sorted.distinct(options.repeatedKeys ?? 'first')) {
        for (const row of run) {
          const rowKey = prefix ? keyOf(row.number) : row.key
          stored.forget(rowKey)
          const made = rowOf(source, rowKey, row.packed)
          overlap?.see(made.value!, row.line)
          yield made
        }
        done += run.length
        showProgress(() => `Storing ${counted(done, 'row')}`, done / sorted.count)
      }
    }
    const newIndexes = indexes.filter((name) => !present.some((index) => nameOf(index) === name))
    const chosen = choicesToValue(typing.choices)
    const writer = new Writer(session, options, {
      indexes: newIndexes,
      config: new Map(isDeepStrictEqual(chosen, choicesToValue(remembered)) ? [] : [[CHOICES_KEY, chosen]]),
      history: options.history === true && !(await session.hasHistory(store)),
      wasEmpty: stored.areNone,
    })
    const warn = (): void => {
      if (writer.tally.entries > 0) tell('grove: the import stopped part of the way; run it again to finish it')
    }
    process.on('exit', warn)
    await writer.write(rows())
    notes.push(...(overlap?.notes() ?? []))
    if (!options.replace) {
      notes.push(...stored.notesOnTypes(columns), ...stored.notesOnIndexes(newIndexes))
      if (typing.choices.zone !== remembered.zone) notes.push(...stored.notesOnZone(remembered.zone))
    }
    for (const sum of options.dryRun ? [] : sums) {
      for (const on of indexes.length > 0 ? indexes.map((name) => [name]) : [[]]) {
        const added = await addIndex(session, store, on, { sum })
        if (added.entryId === null) continue
        writer.tally.entries++
        notes.push(`added the index ${describeIndex(added.index)}`, ...added.notes)
      }
    }
    process.off('exit', warn)
    const read = {
      format: source.format,
      encoding: file.encoding,
      sheet: file.sheet,
      rows: sorted.count,
      key,
      indexes,
      columns,
    }
    return { store, ...read, notes: [...file.notes, ...notes], ...writer.tally, dryRun: options.dryRun === true }
  } finally {
    await sorted.close()
  }
}

function rowOf(source: Source, key: string, packed: string): Row {
  return { key, value: source.valueOf(packed), bytes: Buffer.byteLength(key + packed) + source.overhead }
}

/** Those that the store's indexes use, and those of its rows that this import is to index. */
function indexedColumns(present: Index[], options: ImportOptions, storedNames: string[]): string[] {
  const used = present.flatMap(columnsOf)
  const wanted = options.replace ? [] : [...(options.index ?? []), ...(options.sum ?? [])]
  return [...new Set([...used, ...wanted.flatMap((name) => findName(used, name) ?? findName(storedNames, name) ?? [])])]
}

function lackingColumns(source: Source, indexed: string[]): string[] {
  return [...new Set(indexed)].flatMap((name) => {
    const rows = source.rowsWithout(name)
    if (rows === 0) return []
    const advice = source.format.startsWith('JSON') ? '' : '; if the file calls it otherwise, rename it with --columns'
    return `the indexed column ${quote(name)} is missing from ${counted(rows, 'row')} of this file, which questions and sums on it will leave out${advice}`
  })
}

/** Answers with a hash of the rows, which the encoding and the layout of the file do not enter. */
async function readRows(file: Input, source: Source, sorted: SortedRows): Promise<Hash> {
  const hash = createHash('sha256')
  for await (const { line, key = '', packed } of source.rows()) {
    if (Buffer.byteLength(key) > MAX_KEY_BYTES || key.includes('\0')) {
      const problem = key.includes('\0') ? 'holds a zero byte' : `is over ${MAX_KEY_BYTES} bytes long`
      file.refuse(line, `the key ${quote(key, 40)} ${problem}; choose another --key`)
    }
    if (Buffer.byteLength(packed) + source.overhead > MAX_ROW_BYTES)
      file.refuse(line, `this row is over ${MAX_ROW_BYTES} bytes long`)
    hash.update(`${packed}\n`)
    if (sorted.add(key, line, packed)) await sorted.spill()
    if (sorted.count % 500 === 0) showProgress(() => `Reading ${counted(sorted.count, 'row')}`, file.fraction)
  }
  await sorted.end()
  return sorted.count > 0 ? hash : refuse(`${file.name} has no rows`)
}

async function judgeRepeats(file: Input, sorted: SortedRows, { repeatedKeys }: ImportOptions): Promise<string[]> {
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
