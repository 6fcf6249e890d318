import { createCipheriv } from 'node:crypto'
import { writeFileSync } from 'node:fs'

export const BATCH = 1000
export const KEY_BYTES = 32
export const ROW_BYTES = KEY_BYTES + 100

/**
 * Seeded random rows to insert, and then the keys to get, to prove and to start ranges at, picked from them. Those to
 * prove all differ, so `reads` is at most `keys`. Every system reads this one file.
 */
export function writeWork(file, { keys, singles, reads, ranges }) {
  const stream = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  const random = (length) => stream.update(Buffer.alloc(length))
  const rows = random((keys + singles) * ROW_BYTES)
  const pick = () => (random(4).readUInt32BE() % keys) * ROW_BYTES
  const toProve = new Set()
  while (toProve.size < reads) toProve.add(pick())
  const picks = [...Array.from({ length: reads }, pick), ...toProve, ...Array.from({ length: ranges }, pick)]
  writeFileSync(file, Buffer.concat([rows, ...picks.map((at) => rows.subarray(at, at + KEY_BYTES))]))
}
