import type { Command } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { atOption, databaseOptions, groveCommand } from '../arguments/options.js'
import type { LocationOptions } from '../location.js'
import { report } from '../output/output.js'
import { withDatabase } from '../session.js'

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'root', 'print the hash that stands for the whole database')
  databaseOptions(atOption(command), 'shop', 'shop --at 2026-Q4').action(root)
}

async function root(dir: string, options: LocationOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async ({ db, state }) => {
    const rootHash = toHex(await state.rootHash())
    await report(options, { rootHash, databaseId: db.id }, [rootHash])
  })
}
