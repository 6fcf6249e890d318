import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'

/** Node's crypto module where there is one. It is looked up and not imported, so that bundlers never meet it. */
export const nodeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto') as
  ReturnType<typeof globalThis.process.getBuiltinModule<'node:crypto'>> | undefined

export function sha256(bytes: Uint8Array): Uint8Array {
  return nodeCrypto?.hash?.('sha256', bytes, 'buffer') ?? portableSha256(bytes)
}

/** Node makes the digits in a third of the time that the bytes and their conversion take. */
export function sha256Hex(bytes: Uint8Array): string {
  return nodeCrypto?.hash?.('sha256', bytes, 'hex') ?? bytesToHex(portableSha256(bytes))
}
