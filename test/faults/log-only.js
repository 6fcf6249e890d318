import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { directoryStorage } from 'merkle-grove'
import { copyOfDirectory } from '../format/fixture.js'
import { filesLike } from '../support/directories.js'
import { allRows, tempDir } from '../support/storages.js'

/** The rows of the fixture in a directory of format 1 that was opened only once, so that LevelDB has made no table. */
export async function logOnlyFormat1() {
  const fixture = await directoryStorage(copyOfDirectory())
  const rows = await allRows(fixture)
  await fixture.close()
  const directory = tempDir()
  const level = new ClassicLevel(directory, { keyEncoding: 'view', valueEncoding: 'view' })
  for (const [key, value] of rows) await level.put(key, value)
  await level.close()
  writeFileSync(join(directory, 'GROVE'), 'merkle-grove format 1\n')
  assert.deepEqual(filesLike(directory, /\.ldb$/), [])
  return directory
}
