import { createHash } from 'node:crypto'
import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempDir } from './storages.js'

/** Of an open grove that is not writing, a copy is what a kill would leave. */
export function copyOfFiles(directory) {
  const copy = tempDir()
  cpSync(directory, copy, { recursive: true })
  return copy
}

export const fingerprint = (directory) =>
  readdirSync(directory).map((name) => [
    name,
    createHash('sha256')
      .update(readFileSync(join(directory, name)))
      .digest('hex'),
  ])

/** The paths of the files whose names match, oldest first. */
export const filesLike = (directory, pattern) =>
  readdirSync(directory).flatMap((name) => (pattern.test(name) ? join(directory, name) : []))

export function editFile(file, edit) {
  const bytes = readFileSync(file)
  edit(bytes)
  writeFileSync(file, bytes, { flag: 'r+' })
}

/** Flips a bit of the last place where a file has this text. */
export const flipText = (file, text) => editFile(file, (bytes) => (bytes[bytes.lastIndexOf(text)] ^= 8))

/** [name, damage(file)] for a file of this size. Each kind is tried at so many places, and at the very end. */
export function* accidentsTo(size, places) {
  yield ['removed', (file) => rmSync(file)]
  if (size === 0) return
  yield ['emptied', (file) => truncateSync(file)]
  yield ['all zeroed', (file) => editFile(file, (bytes) => bytes.fill(0))]
  for (const at of new Set(Array.from({ length: places + 1 }, (_, n) => Math.floor(((size - 1) * n) / places)))) {
    if (at > 0) yield [`cut at ${at}`, (file) => truncateSync(file, at)]
    yield [`flipped at ${at}`, (file) => editFile(file, (bytes) => (bytes[at] ^= 1 << (at % 8)))]
    const sector = at - (at % 512)
    yield [
      `zeroed at ${sector}`,
      (file) => editFile(file, (bytes) => bytes.fill(0, sector, Math.min(size, sector + 512))),
    ]
  }
}
