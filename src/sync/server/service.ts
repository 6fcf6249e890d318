import { MAX_WAIT_MS, type Message, type Verb } from '../../client/protocol.js'
import { serverStatement } from '../../client/signed-request.js'
import { entriesThatCount, ingest, supplyContents } from '../../database/intake/ingest.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { CONTENT_NAME_BYTES, nameContents } from '../../entry/content.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { Permission } from '../../entry/grants.js'
import { idOf } from '../../entry/ids.js'
import { sign } from '../../entry/keys.js'
import { MAX_PARENTS } from '../../entry/limits.js'
import { GroveError } from '../../errors.js'
import { sleep } from '../../platform/waiting.js'
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, stateOf } from '../../reads/checkpoint.js'
import { byPosition } from '../../reads/layout.js'
import { checkpointsToOffer, firstSignerOf, keepCheckpoints, ownCheckpoint } from '../checkpoints.js'
import { contentsBeside, contentsNamed, wantedAfter } from '../contents.js'
import { CHUNK_BYTES, chunkBeyond } from '../difference.js'
import { answerRead } from './answer-read.js'
import type { Gate } from './gate.js'
import { awaitWitness, checkpointsForWitness, issuedFor, noteIssued } from './issued.js'
import type { ReplayBudget } from './replay-budget.js'

const REPORTED_REJECTIONS = 16

export interface Call {
  replica: Replica
  gate: Gate
  budget: ReplayBudget
  /** The key that signed the request. */
  caller: string | undefined
  allowKeylessWrites: boolean
  signal: () => AbortSignal
}

/** Throws unless the caller holds the permission as things stand. A database without keys lets everyone. */
export async function requirePermission(
  database: DatabaseView,
  caller: string | undefined,
  permission: Permission,
): Promise<void> {
  const authority = database.authority()
  if (!(await authority.isKeyed()) || (await authority.holding(caller, permission)).length > 0) return
  throw new GroveError(
    'PERMISSION_DENIED',
    `${caller ?? 'a request without a key'} does not hold ${permission} in this database`,
  )
}

/** The permission is judged in the very state that is read. */
function reading<T>({ replica, caller }: Call, work: (database: DatabaseView) => Promise<T>): Promise<T> {
  return replica.read(async (database) => {
    await requirePermission(database, caller, 'read')
    return work(database)
  })
}

async function requireWrite({ replica, caller, allowKeylessWrites }: Call, entries: Uint8Array[]): Promise<void> {
  await replica.read(async (database) => {
    if (await database.authority().isKeyed()) return requirePermission(database, caller, 'write')
    if (allowKeylessWrites) return
    // An empty replica knows no grants yet. Only the true root hashes to its ID, and that says whether there are keys.
    const [first] = entries
    if ((await database.ancestry.total()) === 0 && first && idOf(first) === replica.id && decodeEntry(first).signer)
      return
    throw new GroveError(
      'PERMISSION_DENIED',
      'this server takes no writes to a database without keys, unless it has allowKeylessWrites',
    )
  })
}

async function areKnown({ ancestry }: DatabaseView, ids: string[]): Promise<boolean[]> {
  return (await Promise.all(ids.map((id) => ancestry.find(id)))).map((place) => place !== undefined)
}

/** `fill` needs no grant, since the entries bring their own permission. In a database without keys they bring none. */
export async function requireFillable(database: DatabaseView, caller: string | undefined): Promise<void> {
  if (caller !== undefined && (await database.authority().isKeyed())) return
  throw new GroveError('PERMISSION_DENIED', 'fill needs a signed request, and a database with keys')
}

/** Beside each checkpoint, the server keeps its own of the same state, if it is in that state or has signed it. */
async function keepWithOwn(replica: Replica, offered: Checkpoint[]): Promise<void> {
  if (offered.length === 0) return
  if (replica.key) noteIssued(replica, await replica.read((database) => ownCheckpoint(replica, database)), false)
  // A witness sends back the very checkpoint that it has signed too, and two signatures of one time make one checkpoint.
  const sentBack = offered.filter((each) => firstSignerOf(each) === replica.key?.publicKey).map(stateOf)
  const own = issuedFor(replica, offered).filter((each) => !sentBack.includes(stateOf(each)))
  await keepCheckpoints(replica, [...offered, ...new Set(own)], true)
}

/** What a server answers, apart from HTTP. */
export const SERVICE: { [V in Verb]: (call: Call, request: Message<V, 'request'>) => Promise<Message<V, 'answer'>> } = {
  async hello({ replica: { key, id }, gate }, { nonce, origin }) {
    gate.checkOrigin(origin)
    const signature = key && sign(key, 'server', serverStatement(id, origin, nonce))
    return { challenge: gate.challenge, time: Date.now(), key: key?.publicKey, signature }
  },

  probe: (call, { ids }) =>
    reading(call, async (database) => ({
      known: await areKnown(database, ids),
      tips: (await database.tips()).slice(0, MAX_PARENTS),
    })),

  pull: (call, { have, bytes = CHUNK_BYTES, after, witnessed }) =>
    reading(call, async (database) => {
      const chunk = await chunkBeyond(
        database,
        have,
        Math.min(bytes, CHUNK_BYTES),
        (member) => !after || byPosition(member, after) > 0,
      )
      const checkpoints = chunk.more ? [] : await checkpointsToOffer(call.replica, database)
      const isWitness = witnessed !== undefined && !chunk.more
      const recent = isWitness ? await checkpointsForWitness(call.replica, database, witnessed) : undefined
      const isAwaited = recent && (await awaitWitness(call.replica, database, call.caller, [...checkpoints, ...recent]))
      if (call.replica.key && checkpoints[0]) noteIssued(call.replica, checkpoints[0], isAwaited === true)
      return {
        ...chunk,
        total: await database.ancestry.total(),
        checkpoints: checkpoints.map(encodeCheckpoint),
        contents: database.usesSecrets
          ? await contentsBeside(database, chunk.entries, Math.min(bytes, CHUNK_BYTES))
          : undefined,
        recent: recent?.map(encodeCheckpoint),
      }
    }),

  async push(call, { entries, checkpoints, contents }) {
    const { replica } = call
    const offered = checkpoints.map((bytes) => decodeCheckpoint(bytes))
    if (entries.length === 0) {
      const mayKeep = await reading(call, async (database) => call.allowKeylessWrites || database.authority().isKeyed())
      if (mayKeep) await keepWithOwn(replica, offered)
      return { accepted: 0, rejected: [] }
    }
    await requireWrite(call, entries)
    const { accepted, rejected } = await replica.engine.keepOpenFor(() => ingest(replica, entries, contents))
    await keepWithOwn(replica, offered)
    return { accepted: accepted.length, rejected: rejected.slice(0, REPORTED_REJECTIONS) }
  },

  async fill({ replica }, { ids, entries }) {
    const counting = entries.length > 0 ? await entriesThatCount(replica, entries) : []
    const taken = counting.length > 0 ? await replica.engine.keepOpenFor(() => ingest(replica, counting)) : undefined
    return { known: await replica.read((database) => areKnown(database, ids)), accepted: taken?.accepted.length ?? 0 }
  },

  /** A content is taken from any reader, since its hash says whether it is the one that is wanted. */
  async contents(call, { want, bytes = CHUNK_BYTES, give, after }) {
    const { replica } = call
    if (give.length > 0) await replica.engine.keepOpenFor(() => supplyContents(replica, nameContents(give)))
    return reading(call, async (database) => {
      const [found, answered] = await contentsNamed(database, want, Math.min(bytes, CHUNK_BYTES))
      return { found, answered, want: after ? await wantedAfter(database, after.subarray(0, CONTENT_NAME_BYTES)) : [] }
    })
  },

  async wait(call, request) {
    const [{ replica }, signal] = [call, call.signal()]
    const deadline = Date.now() + Math.min(request.milliseconds, MAX_WAIT_MS)
    const woken = new AbortController()
    const wake = (): void => woken.abort()
    const unsubscribe = replica.events.subscribe(wake)
    signal.addEventListener('abort', wake)
    try {
      for (;;) {
        const total = await reading(call, ({ ancestry }) => ancestry.total())
        const left = deadline - Date.now()
        if (total !== request.total || left <= 0 || woken.signal.aborted || signal.aborted) return { total }
        await sleep(left, woken.signal)
      }
    } finally {
      unsubscribe()
      signal.removeEventListener('abort', wake)
    }
  },

  read: (call, request) =>
    reading(call, (database) => answerRead(call.replica, database, request, call.budget, call.caller)),
}
