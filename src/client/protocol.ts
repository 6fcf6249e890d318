import { inThisRealm } from '../../proofs/bytes.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor, mapOf, unsigned } from '../entry/cbor-writer.js'
import { CONTENT_NAME_BYTES } from '../entry/content.js'
import { ID_BYTES, idFromBytes, idToBytes } from '../entry/ids.js'
import { Shape } from '../entry/shape.js'
import { type ErrorCode, GroveError } from '../errors.js'

// The messages of docs/protocol.md. Each is a CBOR map, and one table says what is in them. A reader ignores fields that
// it does not know.

export const PROTOCOL_VERSION = 1
export const CONTENT_TYPE = 'application/cbor'

/** A push holds at least one entry of the greatest size. */
export const MAX_PUSH_BYTES = 32 * 2 ** 20
export const MAX_REQUEST_BYTES = 4 * 2 ** 20
export const MAX_ANSWER_BYTES = 64 * 2 ** 20
export const MAX_ANSWER_ROWS = 100_000
export const MAX_CHECKPOINTS = 64
export const MAX_RECENT_CHECKPOINTS = 256
export const MAX_WANTED_CONTENTS = 10_000
/** In one request, besides its own. */
export const MAX_FURTHER_READS = 63
export const MAX_WAIT_MS = 20_000
export const MAX_MEMBERS = 100_000

interface Field<T> {
  read(value: Cbor, shape: Shape, name: string): T
  write(value: T): Cbor
}

const bytes: Field<Uint8Array> = { read: (value, shape, name) => shape.bytes(value, name), write: inThisRealm }
const hash: Field<Uint8Array> = { ...bytes, read: (value, shape, name) => shape.bytes(value, name, 32) }
const text: Field<string> = { read: (value, shape, name) => shape.text(value, name), write: (value) => value }
const count: Field<number> = { read: (value, shape, name) => shape.count(value, name), write: unsigned }
const id: Field<string> = {
  read: (value, shape, name) => idFromBytes(shape.bytes(value, name, ID_BYTES)),
  write: idToBytes,
}
const any: Field<Cbor> = { read: (value) => value, write: (value) => value }
const flag: Field<boolean> = {
  read: (value, shape, name) => (typeof value === 'boolean' ? value : shape.fail(`needs true or false as its ${name}`)),
  write: (value) => value,
}
const optional = <T>(field: Field<T>): Field<T | undefined> => ({
  read: (value, shape, name) => (value === undefined ? undefined : field.read(value, shape, name)),
  write: (value) => (value === undefined ? undefined : field.write(value)),
})
const list = <T>(field: Field<T>, most = MAX_MEMBERS): Field<T[]> => ({
  read(value, shape, name) {
    const members = shape.array(value, name)
    if (members.length > most) throw new GroveError('LIMIT_EXCEEDED', `a message has over ${most} in its ${name}`)
    return members.map((each) => field.read(each, shape, name))
  },
  write: (values) => values.map((value) => field.write(value)),
})
const record = <T extends object>(fields: { [Name in keyof T]: Field<T[Name]> }): Field<T> => {
  const names = Object.keys(fields) as (keyof T & string)[]
  return {
    read(value, shape, name) {
      const map = shape.map(value, name)
      return Object.fromEntries(names.map((each) => [each, fields[each].read(map.get(each), shape, each)])) as T
    },
    write: (value) => mapOf(Object.fromEntries(names.map((each) => [each, fields[each].write(value[each])]))),
  }
}

const checkpoints = list(bytes, MAX_CHECKPOINTS + 1)

const contents = list(bytes, MAX_WANTED_CONTENTS)
const contentName: Field<Uint8Array> = {
  ...bytes,
  read: (value, shape, name) => shape.bytes(value, name, CONTENT_NAME_BYTES),
}
const wanted = list(contentName, MAX_WANTED_CONTENTS)

const MESSAGES = {
  hello: {
    request: record({ nonce: bytes, origin: text }),
    answer: record({ challenge: text, time: count, key: optional(text), signature: optional(bytes) }),
  },
  probe: {
    request: record({ ids: list(id) }),
    answer: record({ known: list(flag), tips: list(id) }),
  },
  pull: {
    request: record({
      have: list(id),
      bytes: optional(count),
      after: optional(record({ height: count, id })),
      witnessed: optional(count),
    }),
    answer: record({
      entries: list(bytes),
      more: flag,
      total: count,
      checkpoints,
      contents: optional(contents),
      recent: optional(list(bytes, MAX_RECENT_CHECKPOINTS)),
    }),
  },
  push: {
    request: record({ entries: list(bytes), checkpoints, contents: optional(contents) }),
    answer: record({ accepted: count, rejected: list(record({ code: text, message: text })) }),
  },
  fill: {
    request: record({ ids: list(id), entries: list(bytes) }),
    answer: record({ known: list(flag), accepted: count }),
  },
  contents: {
    request: record({ want: wanted, bytes: optional(count), give: contents, after: optional(bytes) }),
    answer: record({ found: contents, answered: count, want: wanted }),
  },
  wait: {
    request: record({ total: count, milliseconds: count }),
    answer: record({ total: count }),
  },
  read: {
    request: record({
      read: any,
      trust: list(text, 1000),
      threshold: optional(count),
      root: optional(hash),
      tips: list(id),
      since: optional(hash),
      further: optional(list(any, MAX_FURTHER_READS)),
    }),
    answer: record({
      checkpoint: bytes,
      proof: bytes,
      tips: optional(record({ heights: list(count), proof: bytes })),
      cosigned: optional(checkpoints),
      consistency: optional(bytes),
      further: optional(list(bytes, MAX_FURTHER_READS)),
    }),
  },
}

export type Verb = keyof typeof MESSAGES
export const VERBS = Object.keys(MESSAGES) as Verb[]

export const carriesData = (verb: Verb): boolean => verb === 'push' || verb === 'fill' || verb === 'contents'

type Side = 'request' | 'answer'
type Fields<V extends Verb, S extends Side> = ReturnType<(typeof MESSAGES)[V][S]['read']>
type Optional<T> = { [Name in keyof T]: undefined extends T[Name] ? Name : never }[keyof T]

/** A field that may be undefined may be left out. */
export type Message<V extends Verb, S extends Side> = V extends Verb
  ? Omit<Fields<V, S>, Optional<Fields<V, S>>> & Partial<Fields<V, S>>
  : never

export function encodeMessage<V extends Verb, S extends Side>(verb: V, side: S, message: Message<V, S>): Uint8Array {
  return encodeCbor((MESSAGES[verb][side] as Field<unknown>).write(message))
}

export function decodeMessage<V extends Verb, S extends Side>(verb: V, side: S, encoded: Uint8Array): Message<V, S> {
  const what = `the ${side} for ${verb}`
  const cbor = decodeCbor(encoded, 'MALFORMED_MESSAGE', what)
  return MESSAGES[verb][side].read(cbor, new Shape('MALFORMED_MESSAGE', what), 'content') as Message<V, S>
}

/** The errors that a server reports, with their HTTP statuses. Any other is the server's own failure. */
export const STATUS_OF: Partial<Record<ErrorCode, 400 | 401 | 403 | 404 | 413 | 503>> = {
  MALFORMED_MESSAGE: 400,
  INVALID_READ: 400,
  BAD_SIGNATURE: 401,
  EXPIRED_REQUEST: 401,
  PERMISSION_DENIED: 403,
  READ_ONLY: 403,
  DATABASE_NOT_FOUND: 404,
  UNSUPPORTED_PROTOCOL: 404,
  ROOT_NOT_FOUND: 404,
  LIMIT_EXCEEDED: 413,
  NO_CHECKPOINT: 503,
}
