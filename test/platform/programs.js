import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempDir } from '../support/storages.js'

export const WORKLOAD = new URL('workload.js', import.meta.url)

/** Runs a program in Node, which must end by itself and warn of nothing. Answers with the JSON that it prints. */
export function outputOf(name, source, folder = tempDir()) {
  writeFileSync(join(folder, name), source)
  const { status, stdout, stderr } = spawnSync(process.execPath, [name], {
    cwd: folder,
    encoding: 'utf8',
    timeout: 120_000,
  })
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' })
  return JSON.parse(stdout)
}
