import { createReadStream, existsSync, openSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Command } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { Database } from '../../database/database.js'
import { mendInPlace, salvage } from '../../database/upkeep/salvage.js'
import { GroveError, isCorrupt } from '../../errors.js'
import { openStorage } from '../../grove/engine/open-storage.js'
import { Grove } from '../../grove/grove.js'
import type { Problem } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { counted } from '../../questions/text/text.js'
import { formatKey, formatPath } from '../arguments/grove-path.js'
import { common, databaseOptions, groveCommand, withExamples } from '../arguments/options.js'
import { EXIT, Failure, withFile } from '../failure.js'
import { writeKeyFile } from '../files/key-file.js'
import { saveFile } from '../files/save-file.js'
import { Location, type LocationOptions } from '../location.js'
import { report, tell, write } from '../output/output.js'
import { showProgress, whileShowing } from '../output/progress.js'
import { findDatabase, withDatabase } from '../session.js'
import { stopSignal } from '../signals.js'

export function addCommands(program: Command): void {
  withExamples(
    common(groveCommand(program, 'check', 'read everything, and recompute every hash'), 'grove'),
    'shop',
  ).action(check)

  const backupCommand = groveCommand(program, 'backup', 'write the whole grove to one file, without the key')
    .argument('<file>', 'the file to write, or - for standard output')
    .option('--force', 'replace the file if it exists')
  withExamples(common(backupCommand, 'grove'), 'shop shop.backup').action(backup)

  const restoreCommand = program
    .command('restore')
    .description('make a grove from a backup')
    .argument('<file>', 'a file from `grove backup`, or - for standard input')
    .argument('<dir>', 'a new or empty directory, or a postgres:// URL')
  withExamples(common(restoreCommand, 'grove'), 'shop.backup shop-again').action(restore)

  databaseOptions(groveCommand(program, 'rebuild', 'mend a damaged database from its entries'), 'shop').action(rebuild)

  const redoCommand = groveCommand(program, 'redo', 'commit again what a wrong clock has stranded').option(
    '--drop-others',
    'also take out the stranded entries of other keys, whose own replicas must redo them',
  )
  databaseOptions(redoCommand, 'shop').action(redo)

  const salvageCommand = program
    .command('salvage')
    .description('copy what is sound in a damaged grove to a new one, and say what is lost')
    .argument('<dir>', 'the damaged directory, which is left as it is; or a postgres:// URL, or a backup file')
    .argument('<new>', 'a new or empty directory')
  withExamples(common(salvageCommand, 'grove'), 'shop shop-saved').action(salvageInto)

  const compactCommand = groveCommand(program, 'compact', 'give back the room of deleted and overwritten data')
  withExamples(common(compactCommand, 'grove'), 'shop').action(compact)
}

async function check(dir: string, options: LocationOptions): Promise<void> {
  const location = new Location(dir, options)
  const { ok, problems } = await location
    .withGrove({ readOnly: true }, (grove) => whileShowing('Checking', grove.check()))
    .catch((error: unknown) => {
      throw isCorrupt(error) ? new Failure(EXIT.unproved, 'CORRUPT', error.message) : error
    })
  // Set first, so that it holds even if the reader of the list leaves early.
  if (!ok) process.exitCode = EXIT.unproved
  await report(
    options,
    { ok, problems: problems.map(listed) },
    ok ? ['Every hash is right.'] : problems.map(({ message }) => message),
  )
  if (ok) return
  const advice = problems.some(({ code }) => code === 'CORRUPT')
    ? '`grove rebuild` mends a database whose files and entries are whole. ' +
      `In any case \`grove salvage ${location.word} NEW\` copies what is sound and says what is lost`
    : 'nothing is damaged, but these references have lost their targets: put each again, or delete it'
  throw new Failure(EXIT.unproved, 'CORRUPT', `found ${counted(problems.length, 'problem')}; ${advice}`)
}

function listed({ code, path, key, message }: Problem): object {
  return { code, path: formatPath(path), key: key && formatKey(key), message }
}

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`

async function backup(dir: string, file: string, options: LocationOptions & { force?: boolean }): Promise<void> {
  const location = new Location(dir, options)
  if (file === '-' && process.stdout.isTTY)
    refuse('a backup is not for a terminal; name a file, or redirect the output')
  let bytes = 0
  await location.withGrove({ readOnly: true }, async (grove) => {
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for await (const chunk of grove.backup()) {
        bytes += chunk.length
        showProgress(() => `Backing up: ${megabytes(bytes)}`)
        yield chunk
      }
    }
    if (file === '-') for await (const chunk of chunks()) await write(chunk)
    else await saveFile(file, chunks(), { mayReplace: () => options.force === true, mode: 0o600 })
  })
  const reminder = `The backup does not hold the key. Keep a copy of ${location.keyFile} too.`
  if (file === '-') tell(reminder)
  else
    await report(options, { file, bytes, holdsKey: false }, [`Wrote ${counted(bytes, 'byte')} to ${file}.`, reminder])
}

async function restore(file: string, dir: string, options: LocationOptions): Promise<void> {
  const location = new Location(dir, options)
  const stats = file === '-' ? undefined : withFile(`read ${file}`, () => statSync(file))
  if (stats?.isDirectory()) refuse(`${file} is a directory; the backup comes first, as in \`grove restore FILE DIR\``)
  const input = stats
    ? createReadStream(file, { fd: withFile(`read ${file}`, () => openSync(file, 'r')) })
    : process.stdin
  stopSignal().addEventListener('abort', () => input.destroy(new GroveError('ABORTED', 'the restore was interrupted')))
  let bytes = 0
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of input as AsyncIterable<Uint8Array>) {
      bytes += chunk.length
      showProgress(() => `Restoring: ${megabytes(bytes)}`, stats?.isFile() ? bytes / stats.size : undefined)
      yield chunk
    }
  }
  const grove = await location.creating(async () => Grove.restore(chunks(), await location.storage()))
  await grove.close()
  await report(options, { bytes, keyFile: location.keyFile }, [
    `Restored ${location.name}. Compare \`grove root\` with a root that you trust, and run \`grove check\`.`,
    existsSync(location.keyFile)
      ? `A backup holds no key. To write, name yours with --key-file, unless it is the one in ${location.keyFile}. ` +
        'Do not replace that file: another grove may need it.'
      : `A backup holds no key. To write, put yours at ${location.keyFile}, or name it with --key-file.`,
  ])
}

async function rebuild(dir: string, options: LocationOptions): Promise<void> {
  const location = new Location(dir, options)
  const rebuildDatabase = (): Promise<{ databaseId: string; rootHash: string }> =>
    location.withGrove({}, async (grove) => {
      const db = await Database.rebuild(grove, await findDatabase(grove, location))
      return { databaseId: db.id, rootHash: toHex(await db.rootHash()) }
    })
  const rebuilding = rebuildDatabase().catch(async (error: unknown) => {
    if (!isCorrupt(error)) throw error
    // The damage may lie above the database: in the journal, or in the trees that lead to it.
    const storage = await openStorage(await location.storage(), false)
    await mendInPlace(storage).finally(() => storage.close())
    return rebuildDatabase()
  })
  const result = await whileShowing('Rebuilding', rebuilding)
  await report(options, result, ['Rebuilt the database from its entries.', `Root  ${result.rootHash}`])
}

async function redo(dir: string, options: LocationOptions & { dropOthers?: boolean }): Promise<void> {
  await withDatabase(dir, options, 'write', async ({ db }) => {
    const { redone, dropped } = await whileShowing('Redoing', db.redo({ dropOthers: options.dropOthers }))
    const rootHash = toHex(await db.rootHash())
    const summary =
      redone.length + dropped.length > 0
        ? `Redid ${counted(redone.length, 'entry', 'entries')}, and dropped ${dropped.length}. Sync again.`
        : 'No entry is ahead of this clock. If others say so, check this clock and theirs.'
    await report(options, { redone, dropped, rootHash }, [summary, `Root  ${rootHash}`])
  })
}

async function salvageInto(dir: string, copy: string, options: LocationOptions): Promise<void> {
  const [from, to] = [
    new Location(dir, options),
    new Location(copy, { ...options, groveName: undefined, schema: undefined }),
  ]
  if (from.directory !== undefined) withFile(`read ${dir}`, () => statSync(dir))
  const damaged = await from.storage()
  const { rootHash, complete, damage, lost, unconfirmed } = await to.creating(async () =>
    whileShowing('Salvaging', salvage(damaged, await to.storage())),
  )
  // The copy is made by now, and is worth reporting without its key.
  const key = from.directory && to.directory && !existsSync(to.keyFile) ? await from.key().catch(() => {}) : undefined
  if (key) writeKeyFile(to.keyFile, key)
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : []
  const messages = (problems: Problem[]): string[] => problems.map(({ message }) => message)
  const result = {
    rootHash: toHex(rootHash),
    complete,
    damage,
    lost: lost.map(listed),
    unconfirmed: unconfirmed.map(listed),
  }
  await report(options, { ...result, holdsKey: key !== undefined }, [
    ...section('Damage', damage),
    ...section('Lost', messages(lost)),
    ...section('Copied, but not confirmed', messages(unconfirmed)),
    complete
      ? `Nothing is lost: ${to.name} has the root that ${from.name} had.`
      : `Copied what is sound to ${to.name}. Keep ${from.name} until a backup or a sync has made up for the rest.`,
    key
      ? 'The key was copied too.'
      : `No key was copied. To write, put yours at ${to.keyFile}, or name it with --key-file.`,
  ])
}

async function compact(dir: string, options: LocationOptions): Promise<void> {
  const location = new Location(dir, options)
  const { directory } = location
  const size = (): number | undefined => (directory === undefined ? undefined : bytesIn(directory))
  const bytesBefore = await location.withGrove({}, async (grove) => {
    const before = size()
    await whileShowing('Compacting', grove.compact())
    return before
  })
  const bytesAfter = size()
  await report(options, { bytesBefore, bytesAfter }, [
    bytesAfter === undefined
      ? 'PostgreSQL reuses the room of deleted rows by itself, once VACUUM has run.'
      : `Compacted ${location.name} from ${megabytes(bytesBefore!)} to ${megabytes(bytesAfter)}.`,
  ])
}

function bytesIn(directory: string): number {
  return readdirSync(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)
}
