// Reads the fixture's own files by docs/formats.md alone, without the package's readers.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { test } from 'node:test'
import { crc32 } from 'node:zlib'
import { filesLike } from '../support/directories.js'
import { copyOfDirectory } from './fixture.js'

const sum = (bytes) => crc32(bytes, 0x67726f76)

test('the marker, the progress and the log of format 2 are as documented', () => {
  const directory = copyOfDirectory('grove', 2)
  const line = 'merkle-grove format 2\n'
  assert.equal(readFileSync(join(directory, 'GROVE'), 'utf8'), `${line}${sum(line).toString(16).padStart(8, '0')}\n`)

  const progress = readFileSync(join(directory, 'PROGRESS'))
  assert.equal(progress.readUInt32BE(36), sum(progress.subarray(0, 36)))
  const [id, acknowledged, synced, , ...inherited] = [0, 6, 12, 18, 24, 30].map((at) => progress.readUIntBE(at, 6))
  assert.deepEqual([synced, inherited], [acknowledged, [0, 0]])

  const [file] = filesLike(directory, /^wal-\d{12}\.log$/)
  const log = readFileSync(file)
  let [position, at, deletions] = [Number(basename(file).slice(4, -4)), 0, 0]
  for (; at < log.length; position++) {
    assert.deepEqual([log.readUInt32BE(at), log.readUIntBE(at + 4, 6)], [id, position])
    assert.equal(log.readUInt32BE(at + 16), sum(log.subarray(at, at + 16)))
    for (const end = (at += 20) + log.readUIntBE(at - 10, 6); at < end; at += 4) {
      const [keyLength, valueLength] = [log.readUInt32BE(at), log.readInt32BE(at + 4)]
      const row = log.subarray(at + 8, (at += 8 + keyLength + Math.max(valueLength, 0)))
      assert.equal(log.readUInt32BE(at), sum(row))
      deletions += valueLength === -1
    }
  }
  assert.deepEqual([position - 1, deletions], [acknowledged, 1])
})
