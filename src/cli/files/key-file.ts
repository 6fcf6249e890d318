import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { loadKey } from '../../entry/keys.js'
import { GroveError, messageOf } from '../../errors.js'
import type { SigningKey } from '../../index.js'
import { withFile } from '../failure.js'
import { tell } from '../output/output.js'

export async function readKeyFile(file: string): Promise<SigningKey> {
  const text = withFile(`read the key file ${file}`, () => readFileSync(file, 'utf8'))
  const key = await loadKey(text).catch((error: unknown) => {
    throw new GroveError('INVALID_KEY', `${file}: ${messageOf(error)}`)
  })
  const stats = statSync(file)
  if (process.platform !== 'win32' && stats.isFile() && stats.mode & 0o044) {
    tell(`grove: other users can read the key file ${file}; chmod 600 stops that`)
  }
  return key
}

/** Never replaces a file, and no other user can read this one at any time. */
export function writeKeyFile(file: string, key: SigningKey): void {
  withFile(`write the key file ${file}`, () =>
    writeFileSync(file, `${key.save()}\n`, { flag: 'wx', mode: 0o600, flush: true }),
  )
}
