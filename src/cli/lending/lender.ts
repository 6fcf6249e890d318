import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { type Socket, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { StorageSnapshot } from '../../../storage/storage.js'
import { GroveError, messageOf } from '../../errors.js'
import { type LentStorage, lend } from '../../grove/engine/lend.js'
import { type Grove, engineOf } from '../../grove/grove.js'
import { removeOnExit } from '../signals.js'
import { VERSION } from '../version.js'
import { type Call, type Request, receiving, send } from './channel.js'
import { writeNotice } from './notice.js'

/** A borrower that says nothing for this long loses its turn, so that a suspended command does not stop all writes. */
const MAX_SILENT_TURN_MS = 30_000
/** macOS allows a socket's path 103 bytes. */
const LONGEST_TEMPORARY_PATH = 70

/** Lets this user's other commands use the grove's directory through this process. Answers with the way to stop. */
export async function lendDirectory(
  grove: Grove,
  directory: string,
  { maxSilenceMs = MAX_SILENT_TURN_MS } = {},
): Promise<() => void> {
  const [engine, token, sockets] = [engineOf(grove), randomBytes(32).toString('hex'), new Set<Socket>()]
  const isWindows = process.platform === 'win32'
  const isShort = isWindows || Buffer.byteLength(tmpdir()) <= LONGEST_TEMPORARY_PATH
  const folder = mkdtempSync(join(isShort ? tmpdir() : '/tmp', 'grove-'))
  removeOnExit(folder)
  const path = isWindows ? join('\\\\?\\pipe', folder) : join(folder, 'socket')
  engine.borrowers ??= new Set()
  const server = createServer((socket) => {
    sockets.add(socket)
    socket.on('error', () => {}).on('close', () => sockets.delete(socket))
    admit(socket, Buffer.from(token), () => answer(socket, lend(engine), maxSilenceMs))
  })
  await once(server.listen(path).unref(), 'listening')
  const notice = writeNotice(directory, { socket: path, token, version: VERSION })
  return () => {
    for (const file of [notice, folder]) rmSync(file, { force: true, recursive: true })
    server.close()
    for (const socket of sockets) socket.destroy()
  }
}

/** Nothing is read as a message before the token has come. */
function admit(socket: Socket, token: Buffer, then: () => void): void {
  const check = (): void => {
    const given = socket.read(token.length) as Buffer | null
    if (!given) return
    socket.off('readable', check)
    if (given.length === token.length && timingSafeEqual(given, token)) then()
    else socket.destroy()
  }
  socket.on('readable', check)
}

function answer(socket: Socket, storage: LentStorage, maxSilenceMs: number): void {
  const snapshots = new Map<number, StorageSnapshot>()
  const running = new Set<Promise<void>>()
  const silence = setTimeout(() => void storage.endTurn(), maxSilenceMs).unref()

  async function run(id: number, call: Call): Promise<unknown> {
    switch (call[0]) {
      case 'snapshot':
        snapshots.set(id, await storage.snapshot())
        return id
      case 'getMany':
        return snapshots.get(call[1])!.getMany(call[2])
      case 'range':
        return snapshots.get(call[1])!.range(call[2])
      case 'release': {
        const snapshot = snapshots.get(call[1])
        snapshots.delete(call[1])
        return snapshot?.close()
      }
      case 'write':
        return storage.write(call[1], call[2])
      case 'takeTurn':
        return void (await storage.takeTurn!())
      default:
        return storage[call[0]]!()
    }
  }

  function take({ id, call }: Request): void {
    const replying = run(id, call)
      .then((result) => send(socket, { id, result }))
      .catch((error: unknown) => {
        const code = error instanceof GroveError ? error.code : 'STORAGE_FAILED'
        send(socket, { id, error: { code, message: messageOf(error) } })
      })
      .finally(() => (running.delete(replying), silence.refresh()))
    running.add(replying)
  }

  /** The turn ends first, since calls that are still running may be waiting for that. */
  async function end(): Promise<void> {
    await storage.close()
    await Promise.all(running)
    clearTimeout(silence)
    for (const snapshot of snapshots.values()) await snapshot.close()
  }

  socket.on('data', receiving(take)).on('close', () => void end().catch(() => {}))
}
