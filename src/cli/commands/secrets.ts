import { Argument, type Command } from 'commander'
import { quote, toHex } from '../../../proofs/bytes.js'
import { replicaOf } from '../../database/database.js'
import { countContents, isErased } from '../../database/secrets/contents.js'
import { checkSubject } from '../../entry/erasable.js'
import type { Permission } from '../../entry/grants.js'
import { refuse } from '../../questions/refuse.js'
import { counted, showName } from '../../questions/text/text.js'
import { readInvitation } from '../../sync/invitation.js'
import { databaseOptions, groveCommand, integer, messageOption, repeatable } from '../arguments/options.js'
import { type RemoteOptions, URL_HELP, headerOption, headersOf } from '../arguments/remote.js'
import type { LocationOptions } from '../location.js'
import { report, tell } from '../output/output.js'
import { whileShowing } from '../output/progress.js'
import { withDatabase } from '../session.js'

export function addCommands(program: Command): void {
  const inviteCommand = groveCommand(program, 'invite', 'print a link that lets one new device in')
    .argument('<url>', URL_HELP)
    .addArgument(new Argument('<permission>', 'each includes those before it').choices(['read', 'write', 'admin']))
    .option('--share <store>', 'an encrypted store that it may read (repeatable)', repeatable)
    .option('--priority <number>', 'of an admin; lower is stronger (default: yours + 1)', integer(0))
    .option('--page <url>', 'the application that the link opens, if not the server itself')
  databaseOptions(headerOption(inviteCommand), 'shop http://127.0.0.1:7683 write').action(invite)

  const eraseCommand = groveCommand(program, 'erase', "remove a subject's erasable values for good, the past included")
    .argument('<subject>', 'the pseudonym that they were stored under')
    .option('--force', 'even if this replica has none of them')
  databaseOptions(messageOption(eraseCommand), 'audit person-17').action(erase)
}

async function invite(
  dir: string,
  url: string,
  permission: Permission,
  options: RemoteOptions & { share?: string[]; priority?: number; page?: string },
): Promise<void> {
  const { share, priority, page } = options
  const headers = headersOf(options)
  await withDatabase(dir, options, 'write', async ({ db, location }) => {
    const link = await db.invite(url, permission, { share, priority, page, headers })
    const { publicKey } = (await readInvitation(link)).key
    await report(options, { link, publicKey, permission }, [link])
    if (options.json) return
    tell("The link is a secret key: send it as you would a password. Its holder runs: grove clone 'LINK' DIR")
    tell(`This ends it: grove revoke ${location.word} ${publicKey}`)
  })
}

async function erase(dir: string, subject: string, options: LocationOptions & { force?: boolean }): Promise<void> {
  checkSubject(subject)
  await withDatabase(dir, options, 'write', async (session) => {
    const { db, grove } = session
    const [wasErased, values] = await replicaOf(db).read((database) =>
      Promise.all([isErased(database, subject), countContents(database, subject)]),
    )
    // A misspelt subject would look like an erasure that has been done.
    if (!wasErased && values === 0 && !options.force) {
      const advice =
        '--force erases those that may still come. Values that were not stored as erasable stay in the history'
      refuse(`there is no erasable value of the subject ${quote(subject)}; ${advice}`)
    }
    const entryId = wasErased ? null : await session.commit((tx) => tx.erase(subject))
    await whileShowing('Compacting', grove.compact())
    const rootHash = toHex(await db.rootHash())
    await report(options, { subject, values, entryId, rootHash }, [
      wasErased
        ? `${showName(subject)} is erased already.`
        : `Erased ${counted(values, 'value')} of ${showName(subject)}.`,
      'Other replicas erase them as they sync, and then need `grove compact`. Earlier backups still hold them.',
      `Root  ${rootHash}`,
    ])
  })
}
