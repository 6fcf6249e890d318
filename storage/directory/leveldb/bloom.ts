// A table's filter block holds one Bloom filter for each 2 KiB of the file, then their offsets, then where those begin.

const MULTIPLIER = 0xc6a4a793

/** The hash that LevelDB's filters are made with. */
export function bloomHash(key: Uint8Array): number {
  const rest = key.length % 4
  let hash = 0xbc9f1d34 ^ Math.imul(key.length, MULTIPLIER)
  for (let at = 0; at < key.length - rest; at += 4) {
    hash = Math.imul(hash + (key[at]! | (key[at + 1]! << 8) | (key[at + 2]! << 16) | (key[at + 3]! << 24)), MULTIPLIER)
    hash ^= hash >>> 16
  }
  if (rest === 0) return hash
  for (let i = 0; i < rest; i++) hash += key[key.length - rest + i]! << (8 * i)
  hash = Math.imul(hash, MULTIPLIER)
  return hash ^ (hash >>> 24)
}

/** False only if the block at this offset has no key with this hash. */
export function mayHold(filters: Buffer, blockOffset: number, hash: number): boolean {
  const offsetsEnd = filters.length - 5
  const offsetAt = filters.readUInt32LE(offsetsEnd) + 4 * Math.floor(blockOffset / 2 ** filters[offsetsEnd + 4]!)
  if (offsetAt >= offsetsEnd) return true
  const start = filters.readUInt32LE(offsetAt)
  const probesAt = filters.readUInt32LE(offsetAt + 4) - 1
  if (probesAt <= start) return true
  const bits = 8 * (probesAt - start)
  const step = (hash >>> 17) | (hash << 15)
  for (let probes = filters[probesAt]!; probes > 0; probes--, hash = (hash + step) | 0) {
    const bit = (hash >>> 0) % bits
    if ((filters[start + (bit >>> 3)]! & (1 << (bit & 7))) === 0) return false
  }
  return true
}
