import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks'
import * as crypto from 'node:crypto'
import { crc32 as zlibCrc32 } from 'node:zlib'
import { createKernel } from '../merk/blake3-simd.js'
import type { Platform } from './platform.js'

const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export const allocate: Platform['allocate'] = (length) => Buffer.allocUnsafe(length)
export const nativeBytes: Platform['nativeBytes'] = asBuffer
export const latin1Of: Platform['latin1Of'] = (bytes, start, end) => asBuffer(bytes).toString('latin1', start, end)
export const latin1Bytes: Platform['latin1Bytes'] = (text) => Buffer.from(text, 'latin1')
export const writeLatin1: Platform['writeLatin1'] = (text, into, at) => void asBuffer(into).write(text, at, 'latin1')
export const crc32: Platform['crc32'] = (bytes) => zlibCrc32(bytes)
// A copy, because under jsdom a Buffer is no `Uint8Array` to other libraries.
export const sha256: Platform['sha256'] = (bytes) => new Uint8Array(crypto.hash('sha256', bytes, 'buffer'))
export const sha256Hex: Platform['sha256Hex'] = (bytes) => crypto.hash('sha256', bytes, 'hex')
export const createHashKernel: Platform['createHashKernel'] = createKernel
export const nodeCrypto: Platform['nodeCrypto'] = crypto

export const nextTurn: Platform['nextTurn'] = () => new Promise((resolve) => setImmediate(resolve))

export const backgroundTimer: Platform['backgroundTimer'] = (callback, milliseconds) => {
  const timer = setTimeout(callback, milliseconds)
  // Under jsdom a timer may be a number.
  timer.unref?.()
  return () => clearTimeout(timer)
}

export const newAsyncContext: Platform['newAsyncContext'] = () => new AsyncLocalStorage()
export const bindContext: Platform['bindContext'] = (callback) => {
  const resource = new AsyncResource('GroveTransaction')
  return (argument) => resource.runInAsyncScope(callback, undefined, argument)
}
export const warn: Platform['warn'] = (message) => process.emitWarning(message, 'GroveWarning')

export const hasFastPaths: Platform['hasFastPaths'] = true
export const hasDirectories: Platform['hasDirectories'] = true
export const loadDirectories: Platform['loadDirectories'] = async () =>
  (await import('../../storage/directory/index.js')).load()
export const loadHttpServer: Platform['loadHttpServer'] = () => import('../sync/server/listen.js')
