import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { generateKey, loadKey } from 'merkle-grove/client'

/** Each party keeps its secret key in a folder of its own. It is made on first use. */
export async function keyIn(folder) {
  const file = join(folder, 'key')
  mkdirSync(folder, { recursive: true })
  if (!existsSync(file)) writeFileSync(file, (await generateKey()).save(), { mode: 0o600, flag: 'wx' })
  return loadKey(readFileSync(file, 'utf8'))
}
