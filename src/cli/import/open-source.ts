import { closeSync, createReadStream, createWriteStream, openSync, readSync, statSync } from 'node:fs'
import { extname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { refuse } from '../../questions/refuse.js'
import { withFile } from '../failure.js'
import { csvGrid } from './csv-layout.js'
import { JsonSource } from './json-source.js'
import type { ImportOptions, Input, Source } from './source.js'
import { TableSource } from './table-source.js'
import { TextFile } from './text-file.js'
import type { Typing } from './typing.js'

const EXTENSIONS: Record<string, ImportOptions['format']> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
}
const OF_TABLES = ['headerLine', 'columns', 'numberColumns', 'skipRepeatedHeader', 'skipLines', 'padRows', 'trim',
  'unguard'] as const // prettier-ignore
const OF_JSON = ['rows', 'longNumbers'] as const
const MISPLACED = {
  csv: [...OF_JSON, 'sheet'],
  xlsx: [...OF_JSON, 'delimiter', 'encoding'],
  json: [...OF_TABLES, 'delimiter', 'sheet'],
} as const

/** What can be read only once, such as a pipe, is first copied into `scratch`. */
async function rereadable(file: string, scratch: string): Promise<{ path: string; name: string }> {
  const stats = file === '-' ? undefined : withFile(`read ${file}`, () => statSync(file))
  if (stats?.isDirectory()) refuse(`cannot read ${file}: it is a directory`)
  const path = stats?.isFile() ? file : join(scratch, 'input')
  if (path !== file) await pipeline(stats ? createReadStream(file) : process.stdin, createWriteStream(path))
  return { path, name: stats ? file : 'standard input' }
}

function isZip(fd: number): boolean {
  const start = Buffer.alloc(4)
  readSync(fd, start, 0, start.length, 0)
  return start.toString('latin1') === 'PK\x03\x04'
}

export async function openSource(
  given: string,
  scratch: string,
  options: ImportOptions,
  typing: Typing,
): Promise<{ file: Input; source: Source }> {
  const { path, name } = await rereadable(given, scratch)
  const fd = withFile(`read ${given}`, () => openSync(path, 'r'))
  function refuseMisplaced(kind: keyof typeof MISPLACED, format: string): void {
    const misplaced = MISPLACED[kind].find((option) => options[option] !== undefined)
    const flag = misplaced?.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
    if (flag) refuse(`--${flag} does not apply to ${name}, which is read as ${format}`)
  }

  if (options.format === 'xlsx' || isZip(fd)) {
    closeSync(fd)
    refuseMisplaced('xlsx', 'xlsx')
    // Only a workbook pays for loading the library.
    const [{ readWorkbook }, { Sheet }] = await Promise.all([import('./workbook.js'), import('./sheet.js')])
    const sheet = new Sheet(name, await readWorkbook(path, name), options)
    return { file: sheet, source: new TableSource(sheet, sheet, options, typing) }
  }

  const file = new TextFile(name, fd, options.encoding)
  const start = file.head(1).text
  const looksLikeJson = /^\s*(\{\s*["}]|\[\s*[{["\]\d-])/.test(start)
  const format = options.format ?? EXTENSIONS[extname(name).toLowerCase()] ?? (looksLikeJson ? 'json' : 'csv')
  const isJson = format === 'json' || format === 'jsonl'
  refuseMisplaced(isJson ? 'json' : 'csv', format)
  if (!isJson) return { file, source: new TableSource(file, csvGrid(file, options, format === 'tsv'), options, typing) }
  // An array of objects is that, whatever the file is called.
  const isLines = options.format === 'jsonl' || (format === 'jsonl' && !/^\s*\[\s*\{/.test(start))
  return { file, source: new JsonSource(file, options, isLines, typing) }
}
