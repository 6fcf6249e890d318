import { cpSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { tempDir } from '../support/storages.js'

const place = (name, format = 1) => fileURLToPath(new URL(`../fixtures/format-${format}/${name}`, import.meta.url))

export const fixtureFile = (name, format) => readFileSync(place(name, format))

/** Writing changes a directory, so tests open a copy. */
export function copyOfDirectory(name = 'grove', format = 1) {
  const directory = tempDir()
  cpSync(place(name, format), directory, { recursive: true })
  return directory
}
