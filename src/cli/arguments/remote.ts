import type { Command } from 'commander'
import { refuse } from '../../questions/refuse.js'
import type { LocationOptions } from '../location.js'
import { tell } from '../output/output.js'
import { repeatable } from './options.js'

// What the commands that ask a server have in common.

export const URL_HELP = 'the address of a `grove serve`'

export interface RemoteOptions extends LocationOptions {
  header?: string[]
}

export const headerOption = (command: Command): Command =>
  command.option('--header <header>', "send 'Name: value' with each request, as for a gateway (repeatable)", repeatable)

export function headersOf({ header = [] }: RemoteOptions): Headers {
  const headers = new Headers()
  for (const line of header) {
    const [, name = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? []
    try {
      headers.append(name, value)
    } catch {
      // The line is not quoted, since it may hold a secret.
      refuse("--header takes 'Name: value'")
    }
  }
  return headers
}

export function tellRetry(error: Error, delay: number): void {
  tell(`grove: ${error.message}${delay > 0 ? `; trying again in ${(delay / 1000).toFixed(1)} s` : ''}`)
}
