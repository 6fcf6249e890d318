import type { Command } from 'commander'
import { Database } from '../../database/database.js'
import { EVERYONE } from '../../entry/grants.js'
import { aligned } from '../../questions/text/table.js'
import { databaseOptions, groveCommand } from '../arguments/options.js'
import { Location, type LocationOptions } from '../location.js'
import { report } from '../output/output.js'
import { preparePath } from '../session.js'

interface InitOptions extends LocationOptions {
  name?: string
  public?: boolean
}

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'init', 'make a database, and the key that owns it')
    .option('--name <name>', 'a name to keep in its settings')
    .option('--public', 'let anyone who reaches its server read it')
  databaseOptions(command, 'shop', 'shop --public --name "Price list"').action(init)
}

async function init(dir: string, options: InitOptions): Promise<void> {
  const location = new Location(dir, options)
  const { keyFile } = location
  const result = await location.withNewGrove(async (grove) => {
    const path = await preparePath(grove, location, '--path makes another beside it')
    const key = await location.keyOrNew()
    const db = await Database.create(grove, path, { key, name: options.name })
    if (options.public)
      await db.transaction((tx) => tx.settings.grant(EVERYONE, 'read'), { metadata: { time: new Date() } })
    return { databaseId: db.id, publicKey: key.publicKey, keyFile, public: options.public === true }
  })
  await report(options, result, [
    `Made a ${options.public ? 'public' : 'private'} database in ${location.name}.`,
    ...aligned([
      ['  ID', result.databaseId],
      ['  Public key', result.publicKey],
      ['  Key file', keyFile],
    ]),
    'Keep the key file secret, and keep a copy: it cannot be made again.',
    `Next: grove import ${location.word} FILE --store NAME --key COLUMN`,
  ])
}
