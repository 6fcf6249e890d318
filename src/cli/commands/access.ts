import { existsSync } from 'node:fs'
import { Argument, type Command } from 'commander'
import { EVERYONE, checkGrantee } from '../../entry/grants.js'
import { generateKey } from '../../entry/keys.js'
import type { Grant, Permission } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { aligned } from '../../questions/text/table.js'
import { shellWord } from '../../questions/text/text.js'
import { common, databaseOptions, groveCommand, integer, messageOption, withExamples } from '../arguments/options.js'
import { readKeyFile, writeKeyFile } from '../files/key-file.js'
import type { LocationOptions } from '../location.js'
import { type OutputOptions, report, tell } from '../output/output.js'
import { type Session, withDatabase } from '../session.js'

const GRANTEE_HELP = "a public key (ed25519:…), or '*' for everyone"

export function addCommands(program: Command): void {
  const keygenCommand = program
    .command('keygen')
    .description('make a key file, and print its public key')
    .argument('<file>', 'the file for the secret key')
    .option('--show', 'print the public key of an existing file')
  withExamples(common(keygenCommand), 'laptop.key', '--show shop/grove.key').action(keygen)

  const grantCommand = groveCommand(program, 'grant', 'let a key read, write or administer')
    .argument('<public-key>', GRANTEE_HELP)
    .addArgument(new Argument('<permission>', 'each includes those before it').choices(['read', 'write', 'admin']))
    .option('--priority <number>', 'of an admin; lower is stronger (default: yours + 1)', integer(0))
  databaseOptions(messageOption(grantCommand), 'shop "$(grove keygen laptop.key)" write', "shop '*' read").action(grant)

  const revokeCommand = groveCommand(program, 'revoke', 'end all grants of a key').argument(
    '<public-key>',
    GRANTEE_HELP,
  )
  databaseOptions(messageOption(revokeCommand), "shop '*'").action(revoke)
}

async function keygen(file: string, options: OutputOptions & { show?: boolean }): Promise<void> {
  const key = options.show ? await readKeyFile(file) : await generateKey()
  if (!options.show) writeKeyFile(file, key)
  await report(options, { publicKey: key.publicKey, keyFile: file }, [key.publicKey])
  if (!options.show && !options.json) tell(`The secret key is in ${file}. Share only the public key.`)
}

function refuseKeyFile(given: string): void {
  if (given === EVERYONE || !(given.endsWith('.key') || existsSync(given))) return
  refuse(
    `this takes a public key (ed25519:…), not a file; \`grove keygen ${shellWord(given)} --show\` prints that of a key file`,
  )
}

async function grant(
  dir: string,
  publicKey: string,
  permission: Permission,
  options: LocationOptions & { priority?: number },
): Promise<void> {
  const { priority } = options
  refuseKeyFile(publicKey)
  await withDatabase(dir, options, 'write', async (session) => {
    const isHeld = (await session.db.grants()).some(
      (held) =>
        held.publicKey === publicKey && held.permission === permission && (priority ?? held.priority) === held.priority,
    )
    if (isHeld) return reportGrants(session, null, 'That grant is there already.')
    const entryId = await session.commit((tx) => tx.settings.grant(publicKey, permission, { priority }))
    await reportGrants(session, entryId, `Granted ${permission}.`)
  })
}

async function revoke(dir: string, publicKey: string, options: LocationOptions): Promise<void> {
  refuseKeyFile(publicKey)
  checkGrantee(publicKey)
  await withDatabase(dir, options, 'write', async (session) => {
    if (!(await session.db.grants()).some((held) => held.publicKey === publicKey)) {
      refuse(`${publicKey} has no grant to revoke; \`grove info\` lists the grants`)
    }
    await reportGrants(session, await session.commit((tx) => tx.settings.revoke(publicKey)), 'Revoked.')
  })
}

async function reportGrants({ db, key, location }: Session, entryId: string | null, news: string): Promise<void> {
  const grants = await db.grants()
  await report(location.options, { entryId, grants }, [
    `${news} The grants are:`,
    ...grantLines(grants, key?.publicKey),
  ])
}

export function grantLines(grants: Grant[], ownKey: string | undefined): string[] {
  return aligned(
    grants.map(({ publicKey, permission, priority }) => [
      `  ${permission}${priority === undefined ? '' : ` ${priority}`}`,
      publicKey + (publicKey === EVERYONE ? ' (everyone)' : publicKey === ownKey ? ' (you)' : ''),
    ]),
  )
}
