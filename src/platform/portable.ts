import { toHex } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import type { Platform } from './platform.js'
import { sha256 as portableSha256 } from './sha2.js'

/** A bundle made for browsers may be run by Node all the same. Its modules are looked up, so no bundler meets them. */
const builtIn: typeof process.getBuiltinModule = (name: string) => globalThis.process?.getBuiltinModule?.(name) as never

/** Each byte is an argument of a call, and engines limit those. */
const MAX_ARGUMENTS = 8192

export const allocate: Platform['allocate'] = (length) => new Uint8Array(length)
export const nativeBytes: Platform['nativeBytes'] = (bytes) => bytes

// TextDecoder cannot do this: its `latin1` is Windows-1252.
export const latin1Of: Platform['latin1Of'] = (bytes, start = 0, end = bytes.length) => {
  let text = ''
  for (let at = start; at < end; at += MAX_ARGUMENTS) {
    text += String.fromCharCode.apply(null, bytes.subarray(at, Math.min(end, at + MAX_ARGUMENTS)) as never)
  }
  return text
}

export const writeLatin1: Platform['writeLatin1'] = (text, into, at) => {
  for (let i = 0; i < text.length; i++) into[at + i] = text.charCodeAt(i)
}

export const latin1Bytes: Platform['latin1Bytes'] = (text) => {
  const bytes = new Uint8Array(text.length)
  writeLatin1(text, bytes, 0)
  return bytes
}

let crcOfByte: Int32Array | undefined

export const crc32: Platform['crc32'] = (bytes) => {
  const table = (crcOfByte ??= Int32Array.from({ length: 256 }, (_, crc) => {
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0)
    return crc
  }))
  let crc = -1
  for (let i = 0; i < bytes.length; i++) crc = table[(crc ^ bytes[i]!) & 255]! ^ (crc >>> 8)
  return ~crc >>> 0
}

export const sha256: Platform['sha256'] = portableSha256
export const sha256Hex: Platform['sha256Hex'] = (bytes) => toHex(sha256(bytes))
export const createHashKernel: Platform['createHashKernel'] = () => undefined
export const nodeCrypto: Platform['nodeCrypto'] = /* @__PURE__ */ builtIn('node:crypto')

/** Browsers hold a timer back by 4 ms, and by a second in a hidden tab. A message comes at once. */
export const nextTurn: Platform['nextTurn'] = () =>
  new Promise((resolve) => {
    if (typeof MessageChannel !== 'function') return void setTimeout(resolve)
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => resolve(port1.close())
    port2.postMessage(undefined)
  })

export const backgroundTimer: Platform['backgroundTimer'] = (callback, milliseconds) => {
  const timer = setTimeout(callback, milliseconds)
  timer.unref?.()
  return () => clearTimeout(timer)
}

/** Browsers cannot follow an `await`. There the value lasts until a callback first waits. */
export const newAsyncContext: Platform['newAsyncContext'] = <T>() => {
  const hooks = builtIn('node:async_hooks')
  if (hooks) return new hooks.AsyncLocalStorage<T>()
  let current: T | undefined
  return {
    followsAwait: false,
    getStore: () => current,
    disable() {},
    run<R>(value: T, callback: () => R): R {
      const outer = current
      current = value
      try {
        return callback()
      } finally {
        current = outer
      }
    },
  }
}

export const bindContext: Platform['bindContext'] = (callback) =>
  builtIn('node:async_hooks')?.AsyncResource.bind(callback) ?? callback

export const warn: Platform['warn'] = (message) => console.warn(`merkle-grove: ${message}`)

const needsNode = (what: string): GroveError =>
  new GroveError('INVALID_ARGUMENT', `${what} needs Node; if this is Node, bundle for it, as with --platform=node`)

export const hasFastPaths: Platform['hasFastPaths'] = false
export const hasDirectories: Platform['hasDirectories'] = false
export const loadDirectories: Platform['loadDirectories'] = () => Promise.reject(needsNode('a grove in a directory'))
export const loadHttpServer: Platform['loadHttpServer'] = () => Promise.reject(needsNode('serve'))
