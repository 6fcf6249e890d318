import { bytesOf, equalBytes, toHex } from '../../../proofs/bytes.js'
import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import { tipsQuery } from '../../client/continuity.js'
import { MAX_ANSWER_BYTES, MAX_ANSWER_ROWS, type Message } from '../../client/protocol.js'
import { Past } from '../../database/apply/past.js'
import type { Replica } from '../../database/replica.js'
import { DatabaseDraft } from '../../database/view/database-draft.js'
import { DatabaseView } from '../../database/view/database-view.js'
import { fitPlan } from '../../database/view/fit-plan.js'
import { proveWithin, rootHashOf } from '../../database/view/proving.js'
import { valueFromCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { TreePath } from '../../grove/tree-path.js'
import { Draft } from '../../grove/write/draft.js'
import { Preview } from '../../grove/write/hash-draft.js'
import { disposable } from '../../merk/node.js'
import { type Checkpoint, encodeCheckpoint, isNewer } from '../../reads/checkpoint.js'
import { positionKey } from '../../reads/layout.js'
import { type ReadPlan, planRead } from '../../reads/plan.js'
import type { Read } from '../../reads/read.js'
import { firstSignerOf, keptCheckpoints, ownCheckpoint } from '../checkpoints.js'
import { beyond } from '../difference.js'

type Request = Message<'read', 'request'>

/** For a later page of a read. Each such request undoes them anew, so any reader can cause this much work. */
const MAX_UNDONE_ENTRIES = 2000

/** A light client's read: a checkpoint that it will believe, if there is one, and proofs against that. */
export async function answerRead(
  replica: Replica,
  present: DatabaseView,
  request: Request,
): Promise<Message<'read', 'answer'>> {
  const plan = planOf(request)
  const [checkpoint, database] = await chooseState(replica, present, request)
  const { query } = await fitPlan(database.view, database.path, plan)
  await checkRowCount(database, query)
  const { proof } = await proveWithin(database, query, MAX_ANSWER_BYTES)
  const tips = request.root ? undefined : await proveTips(database, request.tips)
  return { checkpoint: encodeCheckpoint(checkpoint), proof, tips }
}

function planOf({ read }: Request): ReadPlan<Read> {
  try {
    return planRead(valueFromCbor(read) as Read, [])
  } catch (error) {
    throw error instanceof GroveError ? new GroveError('INVALID_READ', error.message) : error
  }
}

async function chooseState(
  replica: Replica,
  present: DatabaseView,
  { trust, root, tips }: Request,
): Promise<[Checkpoint, DatabaseView]> {
  const presentRoot = await rootHashOf(present)
  const isOwn = root ? equalBytes(root, presentRoot) : replica.key && trust.includes(replica.key.publicKey)
  if (!isOwn) {
    const candidates = (await keptCheckpoints(present))
      .filter((checkpoint) =>
        root ? equalBytes(root, checkpoint.rootHash) : trust.includes(firstSignerOf(checkpoint)!),
      )
      .sort((a, b) => (isNewer(a, b) ? -1 : 1))
    for (const checkpoint of candidates) {
      const database = equalBytes(checkpoint.rootHash, presentRoot) ? present : await stateAt(present, checkpoint.tips)
      if (equalBytes(checkpoint.rootHash, await rootHashOf(database))) return [checkpoint, database]
    }
    if (root && (await isRecent(present, tips))) {
      const database = await stateAt(present, tips)
      // The client ignores the checkpoint. One of the past state, signed now, would make that state look fresh.
      if (equalBytes(root, await rootHashOf(database))) return [await ownCheckpoint(replica, present), database]
    }
  }
  // A client that does not trust this key learns at least whose it is.
  if (isOwn || (replica.key && !root)) return [await ownCheckpoint(replica, present), present]
  throw new GroveError(
    'NO_CHECKPOINT',
    `the server has no state ${root ? 'with that root' : 'that a trusted key has signed'}`,
  )
}

/** Whether the state at these tips is a past one, and near. All that sorts after the first entry beyond them is undone. */
async function isRecent(database: DatabaseView, tips: string[]): Promise<boolean> {
  const places = await Promise.all(tips.map((id) => database.ancestry.find(id)))
  if (tips.length === 0 || places.includes(undefined)) return false
  for await (const first of beyond(database, tips)) {
    const after = toHex(bytesOf(positionKey(first)))
    const { rows } = await database.read({ kind: 'history', after, limit: MAX_UNDONE_ENTRIES })
    return rows.length < MAX_UNDONE_ENTRIES
  }
  return false
}

async function stateAt({ view, path, ancestry }: DatabaseView, tips: string[]): Promise<DatabaseView> {
  const past = new DatabaseDraft(new Draft(view.version), path)
  await new Past(past, await ancestry.clockOfIds(tips)).everything()
  return new DatabaseView(new Preview(past.view), path)
}

/** Counts keys alone, so that a read of too much is refused before any value is loaded. */
async function checkRowCount({ view, path }: DatabaseView, query: PathQuery): Promise<void> {
  const { path: within, level, limit } = parseQuery(query)
  if (limit <= MAX_ANSWER_ROWS) return
  const root = await view.walk(() => view.findTree(TreePath.of([...path.keys, ...within]))?.root)
  if ((await view.cells(disposable(root), level.spans, false, MAX_ANSWER_ROWS + 1)).length <= MAX_ANSWER_ROWS) return
  throw new GroveError('LIMIT_EXCEEDED', `the answer has over ${MAX_ANSWER_ROWS} rows; page with limit and next`)
}

async function proveTips(database: DatabaseView, tips: string[]): Promise<Message<'read', 'answer'>['tips']> {
  const places = await Promise.all(tips.map((id) => database.ancestry.find(id)))
  if (tips.length === 0 || places.includes(undefined)) return undefined
  const heights = places.map((place) => place!.height)
  return { heights, proof: (await proveWithin(database, tipsQuery(tips, heights))).proof }
}
