import { equalBytes, isArray } from '../../proofs/bytes.js'
import { toHash } from '../../proofs/hashes.js'
import { checkOptionNames } from '../../proofs/options.js'
import type { Given, OwnBytes } from '../../proofs/types.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { checkId } from '../entry/ids.js'
import { type SigningKey, checkPublicKey, checkSigningKey } from '../entry/keys.js'
import type { Value } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { lazy } from '../platform/lazy.js'
import { type Checkpoint, decodeCheckpoint } from '../reads/checkpoint.js'
import { verifyConsistency } from '../reads/consistency.js'
import { copyRead, planRead } from '../reads/plan.js'
import { type Read, type ReadResult, type RevisionsRead, type ValueRead, subjectOfRead } from '../reads/read.js'
import type { Answer } from '../reads/reveal.js'
import { believe, checkThreshold, loadCheckpoint, saveCheckpoint } from '../reads/trust.js'
import { verifyWithKeys } from '../reads/verify-read.js'
import { type Source, type WatchOptions, Watcher } from '../watch/watcher.js'
import { Connection } from './connection.js'
import { checkContinuity } from './continuity.js'
import { type TransportOptions, baseOf, checkSignal, checkTransport, isRefusal, listDatabases } from './http.js'
import { LongPoll } from './long-poll.js'
import { PageRoots } from './page-roots.js'
import type { Message } from './protocol.js'
import { readToCbor } from './read-to-cbor.js'
import { SharedRequests } from './shared-requests.js'

export interface LightClientOptions extends TransportOptions {
  /** With `rootHash` it may be left out, if the server has one database. */
  databaseId?: string
  /** The public keys whose checkpoints are believed. */
  trust?: readonly string[]
  /** How many of them must have signed a root. The default is 1. */
  threshold?: number
  /** In place of `trust`: the one root that every answer must be proved against. */
  rootHash?: Uint8Array | string
  /** Signs requests, for a database that not everyone may read. */
  key?: SigningKey
  /** Refuses a checkpoint that was signed more than this many milliseconds ago. */
  maxAge?: number
  /** What `save()` gave, to go on from there. */
  saved?: string
  clock?: () => number
}

/** An answer with what proves it. */
export interface ProvedRead<R extends Given<Read> = Read, T = Value> extends ReadResult<R, T> {
  proof: OwnBytes
  rootHash: Uint8Array
  /** Absent where the client was given the root itself. */
  checkpoint?: Checkpoint
  /** With a threshold: all the checkpoints of that state that were counted. `verifyCheckpoint` takes them. */
  checkpoints?: Checkpoint[]
}

type Evidence = Pick<ProvedRead, 'proof' | 'rootHash' | 'checkpoint' | 'checkpoints'>
type Signed = Omit<Evidence, 'proof'> & { checkpoint: Checkpoint }
type SignedRead<R extends Given<Read>> = ProvedRead<R> & Signed

interface Question {
  read: Given<Read>
  root?: Uint8Array
  tips?: string[]
  /** An old root, from which a consistency proof is wanted. */
  since?: Uint8Array
  further?: Cbor[]
}

/** A read with a small proof, for when only the checkpoint is wanted. */
const NO_ROWS: Read = { kind: 'entry', id: '0'.repeat(64) }

const loadDecrypt = lazy(() => import('./decrypt.js'))

const START_AGAIN = 'start again from the first page'

const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)

/** Reads from a server that it does not trust. It never goes back from the last checkpoint, except to finish a paged read. */
export class LightClient {
  readonly #url: URL
  readonly #options: LightClientOptions
  readonly #trust: string[]
  readonly #root: Uint8Array | undefined
  #connection: Connection | undefined
  #memory: Checkpoint | undefined
  #pageRoots = new PageRoots()
  readonly #sharing = new SharedRequests<Omit<Evidence, 'proof'>>()
  #lastRead: Promise<unknown> = Promise.resolve()
  readonly #longPoll = new LongPoll({
    checkpoint: async (signal) => (await this.#inTurn(() => this.#askPresent(NO_ROWS, signal), signal)).checkpoint,
    wait: async (total, milliseconds, signal) => {
      const connection = (this.#connection ??= await this.#connect(signal))
      return (await connection.call('wait', { total, milliseconds }, signal, milliseconds)).total
    },
  })

  constructor(url: string | URL, options: LightClientOptions) {
    // Resolved now, since a page's location can change.
    const base = baseOf(url)
    checkOptionNames(options, 'a light client', [
      'databaseId',
      'trust',
      'threshold',
      'rootHash',
      'key',
      'maxAge',
      'saved',
      'timeout',
      'headers',
      'fetch',
      'clock',
    ])
    const { databaseId, trust = [], rootHash, key, maxAge, saved, clock = Date.now } = options
    if (!isArray(trust) || trust.length > 0 === (rootHash !== undefined)) {
      throw invalid('a light client needs either `trust`, an array of public keys, or a `rootHash`, and not both')
    }
    if (databaseId !== undefined || rootHash === undefined) checkId(databaseId, 'databaseId')
    if (maxAge !== undefined && !(typeof maxAge === 'number' && maxAge >= 0 && rootHash === undefined)) {
      throw invalid('maxAge must be a number of milliseconds, and needs `trust`: a root alone has no age')
    }
    if (typeof clock !== 'function') throw invalid('clock must be a function')
    checkThreshold(options.threshold, trust)
    checkSigningKey(key)
    checkTransport(options)
    this.#url = new URL(`./${base.search}`, base)
    this.#options = { ...options }
    this.#trust = trust.map(checkPublicKey)
    this.#root = rootHash === undefined ? undefined : new Uint8Array(toHash(rootHash))
    this.#memory = saved === undefined ? undefined : restore(saved, databaseId)
  }

  /** The answer of `db.read(read)`, verified. */
  read<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ReadResult<R>>
  /** The same, with values of a type of your own. Nothing checks that they have it. */
  read<T>(read: ValueRead, options?: { signal?: AbortSignal }): Promise<ReadResult<ValueRead, T>>
  read<T>(read: RevisionsRead, options?: { signal?: AbortSignal }): Promise<ReadResult<RevisionsRead, T>>
  // Again, because `bind` and `Parameters` see only the last signature.
  read<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ReadResult<R>>
  async read<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ReadResult<R>> {
    return answerOf(await this.prove(read, options))
  }

  /** `read`, together with the proof and the checkpoint that it was verified by. */
  prove<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ProvedRead<R>>
  /** The same, with values of a type of your own. Nothing checks that they have it. */
  prove<T>(read: ValueRead, options?: { signal?: AbortSignal }): Promise<ProvedRead<ValueRead, T>>
  // Again, because `bind` and `Parameters` see only the last signature.
  prove<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ProvedRead<R>>
  async prove<R extends Given<Read>>(read: R, options?: { signal?: AbortSignal }): Promise<ProvedRead<R>> {
    planRead(read, [])
    const [asked, signal] = [copyRead(read), checkSignal(options?.signal)]
    const firstPage = this.#pageRoots.of(read)
    if (!firstPage) this.#sharing.offer(asked, signal)
    return this.#inTurn(() => this.#ask(asked, firstPage, signal), signal)
  }

  /** Throws unless the state that this client believes holds every entry of an old root. Answers with the proof of that. */
  async proveConsistency(oldRoot: Uint8Array | string, options?: { signal?: AbortSignal }): Promise<Evidence> {
    const [since, signal, root] = [new Uint8Array(toHash(oldRoot)), checkSignal(options?.signal), this.#root]
    const verify = ({ consistency }: Message<'read', 'answer'>, newRoot: Uint8Array): { proof: OwnBytes } => {
      if (!consistency) throw new GroveError('UNSUPPORTED_PROTOCOL', 'the server makes no consistency proofs')
      verifyConsistency(consistency, since, newRoot)
      return { proof: consistency.slice() }
    }
    if (root)
      return { ...verify(await this.#call({ read: NO_ROWS, root, since }, signal), root), rootHash: root.slice() }
    return this.#inTurn(() => this.#inNewestState({ read: NO_ROWS, since }, signal, verify), signal)
  }

  /** Gives the listener the verified answer now, and again whenever it has changed. Answers with the way to stop. */
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options?: WatchOptions,
  ): () => void
  /** The same, with values of a type of your own. Nothing checks that they have it. */
  watch<T>(read: ValueRead, listener: (result: ReadResult<ValueRead, T>) => unknown, options?: WatchOptions): () => void
  // Again, because `bind` and `Parameters` see only the last signature.
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options?: WatchOptions,
  ): () => void
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options: WatchOptions = {},
  ): () => void {
    planRead(read, [])
    const asked = copyRead(read)
    const source: Source<ReadResult<R>> = {
      read: async (signal) => {
        // Even a `next` is asked of the present state, and not of its first page's.
        return answerOf(await this.#inTurn(() => this.#ask(asked, undefined, signal), signal))
      },
      subscribe: (wake) => (this.#root ? () => {} : this.#longPoll.subscribe(wake)),
      timer(callback, milliseconds) {
        const timer = setTimeout(callback, milliseconds)
        return () => clearTimeout(timer)
      },
    }
    return Watcher.start(source, listener, options)
  }

  /** The client's memory as text, for the option `saved`. Undefined before the first answer. */
  save(): string | undefined {
    return this.#memory && saveCheckpoint(this.#memory)
  }

  /** Forgets the last checkpoint, so that any state which a trusted key has signed is taken again. */
  reset(): void {
    this.#memory = undefined
    this.forgetPages()
  }

  /**
   * For a caller that makes its own cursors, and wants the present state even if one is equal to a `next`.
   * @internal
   */
  forgetPages(): void {
    this.#pageRoots = new PageRoots()
  }

  /**
   * In the newest state that it has believed.
   * @internal
   */
  get knownEntries(): number | undefined {
    return this.#memory?.entries
  }

  /** One at a time: each answer must follow on from the last, or a server could show two histories side by side. */
  #inTurn<T>(ask: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    const result = this.#lastRead.then(ask)
    this.#lastRead = result.catch(() => {})
    return signal ? untilAborted(result, signal) : result
  }

  /** `firstPage` is the checkpoint of the page that `read` continues, if it does. */
  async #ask<R extends Given<Read>>(
    read: R,
    firstPage: Checkpoint | undefined,
    signal: AbortSignal | undefined,
  ): Promise<ProvedRead<R>> {
    const result = await (firstPage ? this.#askNextPage(read, firstPage, signal) : this.#askShared(read, signal))
    if (firstPage) this.#pageRoots.useUp(read, firstPage)
    if (result.next && result.checkpoint) this.#pageRoots.remember(result.next, structuredClone(result.checkpoint))
    return result
  }

  /** An earlier request may have brought the proof. If not, this one takes along the reads that wait behind it. */
  async #askShared<R extends Given<Read>>(read: R, signal: AbortSignal | undefined): Promise<ProvedRead<R>> {
    const [root, { brought, isFirst, failure } = {}] = [this.#root, this.#sharing.take(read)]
    if (failure) throw failure
    // A watcher's read may have come between, and no answer goes back from that.
    const newest = root ?? this.#memory?.rootHash
    if (brought && newest && equalBytes(brought.state.rootHash, newest) && !this.#isStale(brought.state.checkpoint))
      return { ...(await this.#verify(brought.proof, read, newest)), ...structuredClone(brought.state) }
    const { further, deliver } = isFirst ? {} : this.#sharing.companions(read)
    let proofs: Uint8Array[] | undefined
    const verify = (
      answer: Message<'read', 'answer'>,
      under: Uint8Array,
    ): Promise<ReadResult<R> & { proof: OwnBytes }> => {
      proofs = answer.further
      return this.#verify(answer.proof, read, under)
    }
    const ask = async (): Promise<ProvedRead<R>> =>
      root
        ? { ...(await verify(await this.#call({ read, root, further }, signal), root)), rootHash: root.slice() }
        : this.#inNewestState({ read, further }, signal, verify)
    const result = await ask().catch((error: unknown) => {
      if (further && error instanceof GroveError && error.code === 'TIMEOUT') this.#sharing.failAll(error)
      throw error
    })
    const { rootHash, checkpoint, checkpoints } = result
    if (proofs)
      deliver?.(
        proofs,
        structuredClone({ rootHash, ...(checkpoint && { checkpoint }), ...(checkpoints && { checkpoints }) }),
      )
    return result
  }

  /** Of a checkpoint that was fresh when it came. */
  #isStale(checkpoint: Checkpoint | undefined): boolean {
    const { maxAge = Infinity, clock = Date.now } = this.#options
    return checkpoint !== undefined && clock() - checkpoint.time > maxAge
  }

  async #askPresent<R extends Given<Read>>(read: R, signal: AbortSignal | undefined): Promise<SignedRead<R>> {
    return this.#inNewestState({ read }, signal, ({ proof }, root) => this.#verify(proof, read, root))
  }

  async #verify<R extends Given<Read>>(
    proof: Uint8Array,
    read: R,
    root: Uint8Array,
  ): Promise<ReadResult<R> & { proof: OwnBytes }> {
    const { result, keys } = verifyWithKeys(proof, read, root)
    if (keys) {
      const { store, key: rowKey } = subjectOfRead(read)!
      const place = { databaseId: this.#connection!.databaseId, store }
      ;(await loadDecrypt()).decryptAnswer(result as Answer, keys, place, rowKey, this.#options.key)
    }
    return { ...result, proof: proof.slice() }
  }

  /** The state is remembered only once `verify` has passed. */
  async #inNewestState<T>(
    question: Question,
    signal: AbortSignal | undefined,
    verify: (answer: Message<'read', 'answer'>, root: Uint8Array) => T | Promise<T>,
  ): Promise<T & Signed> {
    const former = this.#memory
    const answer = await this.#call({ ...question, tips: former?.tips }, signal)
    const offered = [answer.checkpoint, ...(answer.cosigned ?? [])].map((bytes) => decodeCheckpoint(bytes))
    const checkpoints = believe(offered, {
      ...this.#options,
      databaseId: this.#options.databaseId!,
      trust: this.#trust,
    })
    // The oldest, so that later pages of this answer are not taken for fresher than it is.
    const checkpoint = checkpoints.reduce((a, b) => (b.time < a.time ? b : a))
    if (former && !equalBytes(former.rootHash, checkpoint.rootHash)) checkContinuity(former, checkpoint, answer.tips)
    const result = await verify(answer, checkpoint.rootHash)
    this.#memory = structuredClone(checkpoint)
    return {
      ...result,
      rootHash: checkpoint.rootHash,
      checkpoint,
      ...((this.#options.threshold ?? 1) > 1 && { checkpoints }),
    }
  }

  /** The memory is left alone: it may be ahead of the first page by now. */
  async #askNextPage<R extends Given<Read>>(
    read: R,
    firstPage: Checkpoint,
    signal: AbortSignal | undefined,
  ): Promise<SignedRead<R>> {
    if (this.#isStale(firstPage)) {
      // A newer checkpoint of the same root will do.
      const result = await this.#askPresent(read, signal)
      if (equalBytes(result.rootHash, firstPage.rootHash)) return result
      throw new GroveError('STALE_CHECKPOINT', `the state of the earlier pages is older than maxAge; ${START_AGAIN}`)
    }
    const result = await this.#askAt(read, firstPage.rootHash, firstPage.tips, signal).catch((error: unknown) => {
      if (!isRefusal(error, 'NO_CHECKPOINT')) throw error
      throw new GroveError('NO_CHECKPOINT', `the server no longer has the state of the earlier pages; ${START_AGAIN}`)
    })
    return { ...result, checkpoint: structuredClone(firstPage) }
  }

  async #askAt<R extends Given<Read>>(
    read: R,
    root: Uint8Array,
    tips: string[],
    signal: AbortSignal | undefined,
  ): Promise<ProvedRead<R>> {
    const { proof } = await this.#call({ read, root, tips }, signal)
    return { ...(await this.#verify(proof, read, root)), rootHash: root.slice() }
  }

  async #call(
    { read, tips = [], ...rest }: Question,
    signal: AbortSignal | undefined,
  ): Promise<Message<'read', 'answer'>> {
    const connection = (this.#connection ??= await this.#connect(signal))
    const { threshold } = this.#options
    return connection.call('read', { ...rest, read: readToCbor(read), trust: this.#trust, threshold, tips }, signal)
  }

  async #connect(signal: AbortSignal | undefined): Promise<Connection> {
    const { databaseId, key, timeout, headers, fetch } = this.#options
    const transport = { timeout, headers, fetch }
    const ids = databaseId === undefined ? await listDatabases(this.#url, { ...transport, signal }) : [databaseId]
    if (ids.length !== 1) throw invalid(`the server has ${ids.length} databases; choose one with databaseId`)
    return new Connection(this.#url, ids[0]!, key, transport)
  }
}

function answerOf<R extends Given<Read>>(proved: ProvedRead<R>): ReadResult<R> {
  const answer: Partial<ProvedRead<R>> = { ...proved }
  for (const evidence of ['proof', 'rootHash', 'checkpoint', 'checkpoints'] as const) delete answer[evidence]
  return answer as ReadResult<R>
}

/** A read that still waits for its turn has no request to abort. */
function untilAborted<T>(result: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new GroveError('ABORTED', 'the read was aborted'))
    if (signal.aborted) return abort()
    signal.addEventListener('abort', abort)
    result.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject)
  })
}

function restore(saved: string, databaseId: string | undefined): Checkpoint {
  const checkpoint = loadCheckpoint(saved)
  if (checkpoint.databaseId === databaseId) return checkpoint
  throw new GroveError('WRONG_DATABASE', `the saved memory is of the database ${checkpoint.databaseId}`)
}
