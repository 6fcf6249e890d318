import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import { MAX_ANSWER_BYTES, MAX_ANSWER_ROWS, type Message } from '../../client/protocol.js'
import { proveConsistency } from '../../database/past/consistency.js'
import { proveRead } from '../../database/prove-read.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { proveWithin } from '../../database/view/proving.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { valueFromCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { TreePath } from '../../grove/tree-path.js'
import { disposable } from '../../merk/node.js'
import { encodeCheckpoint } from '../../reads/checkpoint.js'
import { logQuery, verifyConsistency } from '../../reads/consistency.js'
import { planRead } from '../../reads/plan.js'
import type { Read } from '../../reads/read.js'
import { chooseState } from './choose-state.js'
import type { ReplayBudget } from './replay-budget.js'

type Request = Message<'read', 'request'>
type Answer = Message<'read', 'answer'>

const SHARED_ANSWER_BYTES = 2 ** 20

/** A light client's read: checkpoints that it will believe, if there are any, and proofs against their root. */
export async function answerRead(
  replica: Replica,
  present: DatabaseView,
  request: Request,
  budget: ReplayBudget,
  recipient: string | undefined,
): Promise<Answer> {
  const read = readOf(request.read)
  const { checkpoints, database, release } = await chooseState(replica, present, request, budget)
  try {
    const check = (query: PathQuery): Promise<void> => checkRowCount(database, query)
    const prove = async (asked: Read, maxBytes: number): Promise<Uint8Array> =>
      (await proveRead(database, asked, { present, recipient, maxBytes, check })).proof
    const proof = await prove(read, MAX_ANSWER_BYTES)
    const [checkpoint, ...cosigned] = checkpoints.map(encodeCheckpoint)
    return {
      checkpoint: checkpoint!,
      cosigned: cosigned.length > 0 ? cosigned : undefined,
      proof,
      further: request.further && (await proveFurther(request.further, SHARED_ANSWER_BYTES - proof.length, prove)),
      tips: request.root ? undefined : await proveTips(present, database, request.tips),
      consistency: request.since && (await proveSince(present, database, request, request.since)),
    }
  } finally {
    release()
  }
}

/** An old root can be newer than what the client's keys have signed, and the proof of that would look like a fork. */
async function proveSince(
  present: DatabaseView,
  state: DatabaseView,
  { root }: Request,
  since: Uint8Array,
): Promise<Uint8Array> {
  const { proof, rootHash } = await proveConsistency(present, since, state)
  try {
    if (!root && state !== present) verifyConsistency(proof, since, rootHash)
    return proof
  } catch (error) {
    if (!(error instanceof GroveError && error.code === 'FORK')) throw error
    throw new GroveError('NO_CHECKPOINT', 'the trusted keys have not yet signed a state that holds the old root')
  }
}

/** As many as fit, up to the first that fails. The client asks for the rest again, and then learns why. */
async function proveFurther(
  reads: Cbor[],
  room: number,
  prove: (read: Read, maxBytes: number) => Promise<Uint8Array>,
): Promise<Uint8Array[]> {
  const proofs: Uint8Array[] = []
  try {
    for (const read of reads) {
      if (room <= 0) break
      proofs.push(await prove(readOf(read), room))
      room -= proofs.at(-1)!.length
    }
  } catch (error) {
    if (!(error instanceof GroveError)) throw error
  }
  return proofs
}

function readOf(given: Cbor): Read {
  try {
    const read = valueFromCbor(given) as Read
    planRead(read, [])
    return read
  } catch (error) {
    throw error instanceof GroveError ? new GroveError('INVALID_READ', error.message) : error
  }
}

/** Counts keys alone, so that a read of too much is refused before any value is loaded. */
async function checkRowCount({ view, path }: DatabaseView, query: PathQuery): Promise<void> {
  const { path: within, level, limit } = parseQuery(query)
  if (limit <= MAX_ANSWER_ROWS) return
  const root = await view.walk(() => view.findTree(TreePath.of([...path.keys, ...within]))?.root)
  if ((await view.cells(disposable(root), level.spans, false, MAX_ANSWER_ROWS + 1)).length <= MAX_ANSWER_ROWS) return
  throw new GroveError('LIMIT_EXCEEDED', `the answer has over ${MAX_ANSWER_ROWS} rows; page with limit and next`)
}

async function proveTips({ ancestry }: DatabaseView, database: DatabaseView, tips: string[]): Promise<Answer['tips']> {
  const places = (await Promise.all(tips.map((id) => ancestry.find(id)))).filter((place) => place !== undefined)
  if (tips.length === 0 || places.length < tips.length) return undefined
  return { heights: places.map(({ height }) => height), proof: (await proveWithin(database, logQuery(places))).proof }
}
