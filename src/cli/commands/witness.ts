import type { Command } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { counted } from '../../questions/text/text.js'
import { saveCheckpoint } from '../../reads/trust.js'
import { witness } from '../../sync/witness/witness.js'
import { databaseOptions, groveCommand } from '../arguments/options.js'
import { type RemoteOptions, URL_HELP, headerOption, headersOf, tellRetry } from '../arguments/remote.js'
import { EXIT } from '../failure.js'
import { report, tell } from '../output/output.js'
import { withDatabase } from '../session.js'
import { stopSignal } from '../signals.js'

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'witness', 'follow a server from a clone, and co-sign the roots that are right')
  databaseOptions(headerOption(command.argument('<url>', URL_HELP)), 'copy http://127.0.0.1:7683').action(run)
}

async function run(dir: string, url: string, options: RemoteOptions): Promise<void> {
  const [signal, headers] = [stopSignal(), headersOf(options)]
  await withDatabase(dir, options, 'hold', async ({ db, key }) => {
    if (key && !options.json) tell(`Witnessing as ${key.publicKey}. Ctrl-C stops.`)
    await witness(db, url, {
      signal,
      headers,
      onRetry: tellRetry,
      onSigned(checkpoint) {
        const signed = { rootHash: toHex(checkpoint.rootHash), entries: checkpoint.entries }
        const line = `Signed  ${signed.rootHash}  ${counted(signed.entries, 'entry', 'entries')}`
        void report(options, { signed: { ...signed, checkpoint: saveCheckpoint(checkpoint) } }, [line])
      },
      onAlarm({ code, message, signer, checkpoints }) {
        process.exitCode = EXIT.unproved
        const evidence = checkpoints.map(saveCheckpoint)
        void report(options, { alarm: { code, message, signer, evidence } }, [
          `ALARM   ${code}: ${message}`,
          ...evidence.map((line) => `  Evidence  ${line}`),
        ])
      },
    })
  })
}
