import { cpSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { tempDir } from '../support/storages.js'

const place = (name) => fileURLToPath(new URL(`../fixtures/format-1/${name}`, import.meta.url))

export const fixtureFile = (name) => readFileSync(place(name))

/** Opening a LevelDB rewrites it, so tests open a copy. */
export function copyOfDirectory(name = 'grove') {
  const directory = tempDir()
  cpSync(place(name), directory, { recursive: true })
  return directory
}
