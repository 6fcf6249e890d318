import type { Socket } from 'node:net'
import { deserialize, serialize } from 'node:v8'
import type { RowChange, RowRange, WriteOptions } from '../../../storage/storage.js'
import type { ErrorCode } from '../../errors.js'

// Both ends are the same release, run by the same user, so a message is just a length and what V8 makes of a value.

export type Call =
  | [name: 'snapshot' | 'takeTurn' | 'endTurn' | 'compact' | 'verify']
  | [name: 'getMany', snapshot: number, keys: Uint8Array[]]
  | [name: 'range', snapshot: number, range: RowRange]
  | [name: 'release', snapshot: number]
  | [name: 'write', changes: RowChange[], options: WriteOptions]

export interface Request {
  id: number
  call: Call
}

export interface Reply {
  id: number
  result?: unknown
  error?: { code: ErrorCode; message: string }
}

const LENGTH_BYTES = 6

export function send(socket: Socket, message: Request | Reply): void {
  const [length, body] = [Buffer.alloc(LENGTH_BYTES), serialize(message)]
  length.writeUIntBE(body.length, 0, LENGTH_BYTES)
  socket.cork()
  socket.write(length)
  socket.write(body)
  socket.uncork()
}

/** Answers with the listener for a socket's data. */
export function receiving<Message extends Request | Reply>(take: (message: Message) => void): (data: Buffer) => void {
  let [chunks, size]: [Buffer[], number] = [[], 0]
  let needed = LENGTH_BYTES
  return (data) => {
    chunks.push(data)
    size += data.length
    while (size >= needed) {
      const all = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)
      const end = LENGTH_BYTES + all.readUIntBE(0, LENGTH_BYTES)
      if (size < end) return void ([chunks, needed] = [[all], end])
      ;[chunks, size, needed] = [size > end ? [all.subarray(end)] : [], size - end, LENGTH_BYTES]
      take(deserialize(all.subarray(LENGTH_BYTES, end)) as Message)
    }
  }
}
