import { once } from 'node:events'
import { type Socket, connect } from 'node:net'
import type { Storage, StoredRow } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { VERSION } from '../version.js'
import { type Call, type Reply, receiving, send } from './channel.js'
import { readNotice } from './notice.js'

/** The storage of a directory that another command of this user holds. Undefined if none lends it. */
export async function borrowDirectory(directory: string): Promise<Storage | undefined> {
  const notice = readNotice(directory)
  if (!notice) return undefined
  const socket = connect(notice.socket)
  if (!(await once(socket, 'connect').catch(() => false))) return undefined
  if (notice.version !== VERSION) {
    socket.destroy()
    const problem = `is held by release ${notice.version} of this command, and this is ${VERSION}`
    throw new GroveError('LOCKED', `${directory} ${problem}; restart that process`)
  }
  socket.write(notice.token)
  return storageOver(socket, directory)
}

function storageOver(socket: Socket, directory: string): Storage {
  const waiting = new Map<number, (reply: Reply | undefined) => void>()
  let lastId = 0
  const take = (reply: Reply): void => waiting.get(reply.id)?.(reply)
  socket.on('data', receiving(take)).on('error', () => {})
  socket.on('close', () => waiting.forEach((settle) => settle(undefined)))

  async function ask<T = void>(...call: Call): Promise<T> {
    const [id, isSent] = [++lastId, !socket.destroyed]
    if (isSent) send(socket, { id, call })
    const reply = isSent && (await new Promise<Reply | undefined>((settle) => waiting.set(id, settle)))
    waiting.delete(id)
    if (reply && reply.error) throw new GroveError(reply.error.code, reply.error.message)
    if (reply) return reply.result as T
    const problem = `the process that held ${directory} has stopped`
    if (isSent && call[0] === 'write')
      throw new GroveError('OUTCOME_UNKNOWN', `${problem}, and the last write may or may not be stored`)
    throw new GroveError('CLOSED', `${problem}; run this again`)
  }

  return {
    shared: true,
    async snapshot() {
      const snapshot = await ask<number>('snapshot')
      return {
        getMany: (keys) => ask<(Uint8Array | undefined)[]>('getMany', snapshot, keys),
        range: (range) => ask<StoredRow[]>('range', snapshot, range),
        close: () => ask('release', snapshot).catch(() => {}),
      }
    },
    write: (changes, options) => ask('write', changes, options),
    takeTurn: () => ask('takeTurn').then(() => () => ask('endTurn')),
    compact: () => ask('compact'),
    verify: () => ask('verify'),
    close: async () => void socket.destroy(),
  }
}
