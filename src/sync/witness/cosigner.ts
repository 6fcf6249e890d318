import { toHex } from '../../../proofs/bytes.js'
import { KIND, named } from '../../database/bookkeeping/names.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, goodSignatures, isNewer, signCheckpoint, stateOf } from '../../reads/checkpoint.js'
import { loadCheckpoint, saveCheckpoint } from '../../reads/trust.js'
import { firstSignerOf } from '../checkpoints.js'
import { beyond } from '../difference.js'
import { newestFirst } from '../recent-checkpoints.js'
import { faultOfPair, faultOfState, holds } from './audit.js'

/** What a witness has caught a signer at. */
export interface Alarm {
  /** `ENTRY_NOT_FOUND`: it has signed a state whose entries the server does not hand over, or the rules refuse. */
  code: 'WRONG_ROOT' | 'FORK' | 'ROLLBACK' | 'ENTRY_NOT_FOUND'
  message: string
  signer: string
  /** The evidence. `auditCheckpoints` throws the same code for it, on any replica that has the entries. */
  checkpoints: Checkpoint[]
}

/** It is stored before a signature leaves, so no restart can make a witness sign two histories. */
interface Memory {
  /** The last state that it has signed, which holds all those before. */
  signed?: { tips: string[]; entries: number; time: number }
  /** Each signer's newest sound checkpoint, saved. */
  newest: Record<string, string>
}

const MEMORY = named<Memory>(KIND.witnessed)
/** A state that has not changed is signed again after this, for clients with `maxAge`. */
const RENEW_MS = 10_000
/** A time that is further ahead than this is not vouched for. */
const CLOCK_SLACK_MS = 60_000
const SIGNED_AT_ONCE = 16
const REMEMBERED = 4096
/** In entries. */
const MAX_READERS_LAG = 2000

/** A checkpoint whose state is to be signed, and the time to sign it with. */
interface Due {
  theirs: Checkpoint
  time: number
}

export interface Offer {
  checkpoints: Checkpoint[]
  /** The key of the server, whose newest checkpoint is of this moment. */
  serverKey: string | undefined
  /** Whether the server has been seen to hand over all that it will. */
  isComplete: boolean
}

/** Judges the checkpoints that a server offers, and signs those that it may. */
export class Cosigner {
  /** By state, whether its entries give its root. */
  readonly #verdicts = new Map<string, GroveError | undefined>()
  readonly #checked = new Set<string>()
  readonly #raised = new Set<string>()
  #lastSigned = -Infinity

  constructor(
    private readonly replica: Replica,
    private readonly raise: (alarm: Alarm) => void,
  ) {}

  async entriesSigned(): Promise<number> {
    return this.replica.read(async ({ bookkeeping }) => (await bookkeeping.get(MEMORY))?.signed?.entries ?? 0)
  }

  /** Answers with what to send back: its own signatures, each with the checkpoint that it agrees with. */
  async consider(offer: Offer): Promise<Checkpoint[]> {
    const { replica } = this
    for (const known of [this.#verdicts, this.#checked, this.#raised]) if (known.size > REMEMBERED) known.clear()
    const repeats = await this.#mustRepeat(offer)
    const [sound, isNews] = await replica.read(async (present) => {
      const memory = structuredClone(await present.bookkeeping.get(MEMORY)) ?? { newest: {} }
      const [before, judged] = [JSON.stringify(memory), await this.#judge(present, offer, memory)]
      const due = await this.#advance(present, judged, memory, repeats)
      return [judged, due.length > 0 || JSON.stringify(memory) !== before] as const
    })
    if (!isNews) return []
    // Chosen again in the write's turn, since another process may witness with the same replica.
    const chosen = await replica.write(async (database) => {
      const row = await database.bookkeeping.edit(MEMORY)
      const memory = structuredClone(row.value) ?? { newest: {} }
      const toSign = await this.#advance(database, sound, memory, repeats)
      row.set(memory)
      await database.bookkeeping.flush()
      return toSign
    })
    if (chosen.length > 0) this.#lastSigned = performance.now()
    return chosen.flatMap(({ theirs, time }) => [
      signCheckpoint({ ...theirs, time, signatures: [] }, replica.key!),
      theirs,
    ])
  }

  /** The last signature may have been lost with a restart of either side, or have gone to another server. */
  async #mustRepeat({ checkpoints }: Offer): Promise<boolean> {
    if (performance.now() < this.#lastSigned + RENEW_MS) return false
    const [own, entries] = [this.replica.key!.publicKey, await this.entriesSigned()]
    return !checkpoints.some((each) => firstSignerOf(each) === own && each.entries >= entries)
  }

  /** The sound ones, the oldest first. */
  async #judge(
    present: DatabaseView,
    { checkpoints, serverKey, isComplete }: Offer,
    memory: Memory,
  ): Promise<Checkpoint[]> {
    const [authority, sound] = [present.authority(), [] as Checkpoint[]]
    const ofThisMoment = checkpoints.find((each) => firstSignerOf(each) === serverKey)
    for (const checkpoint of checkpoints.toSorted(newestFirst)) {
      const signer = firstSignerOf(checkpoint)
      if (!signer || signer === this.replica.key!.publicKey || !this.#isGenuine(checkpoint)) continue
      if (checkpoint !== ofThisMoment && (await authority.isKeyed()) && !(await authority.knows(signer))) continue
      const places = await Promise.all(checkpoint.tips.map((id) => present.ancestry.find(id)))
      if (places.includes(undefined)) {
        const problem = `${signer} has signed a state whose entries the server does not hand over, or the rules refuse`
        if (isComplete) this.#alarm(new GroveError('ENTRY_NOT_FOUND', problem), [checkpoint])
        continue
      }
      const former = memory.newest[signer] === undefined ? undefined : loadCheckpoint(memory.newest[signer])
      const ofPair = former && (await faultOfPair(present, former, checkpoint, checkpoint === ofThisMoment))
      if (ofPair) this.#alarm(ofPair, [former, checkpoint])
      const later = sound.findLast((each) => firstSignerOf(each) === signer)
      const withLater = later && (await faultOfPair(present, checkpoint, later, false))
      if (withLater) this.#alarm(withLater, [checkpoint, later])
      const state = stateOf(checkpoint)
      const isOld = former && checkpoint.entries < (memory.signed?.entries ?? 0) && !isNewer(checkpoint, former)
      const isBeyondWork = !this.#verdicts.has(state) && new Set(sound.map(stateOf)).size >= SIGNED_AT_ONCE
      if (ofPair || withLater || isOld || isBeyondWork) continue
      if (!this.#verdicts.has(state) && (await this.#isNotWorthReplay(present, checkpoint, memory))) continue
      if (!this.#verdicts.has(state)) this.#verdicts.set(state, await faultOfState(this.replica, present, checkpoint))
      if (this.#verdicts.get(state)) this.#alarm(this.#verdicts.get(state)!, [checkpoint])
      else if (checkpoint.entries > 0) sound.push(checkpoint)
    }
    return sound.reverse()
  }

  /** Of a state that is long past and will not be signed. A writer can cause any replay anyway, with a late entry. */
  async #isNotWorthReplay(present: DatabaseView, checkpoint: Checkpoint, { signed }: Memory): Promise<boolean> {
    const { tips } = checkpoint
    if (!signed || (await holds(present, tips, signed.tips))) return false
    if ((await present.authority().holding(firstSignerOf(checkpoint), 'write')).length > 0) return false
    const later = beyond(present, tips)
    for (let count = 0; count < MAX_READERS_LAG; count++) if ((await later.next()).done) return false
    return true
  }

  #isGenuine(checkpoint: Checkpoint): boolean {
    const name = saveCheckpoint(checkpoint)
    if (checkpoint.databaseId !== this.replica.id || checkpoint.signatures.length !== 1) return false
    if (!this.#checked.has(name) && goodSignatures(checkpoint).length > 0) this.#checked.add(name)
    return this.#checked.has(name)
  }

  /** Moves the memory on, and answers with the checkpoints whose states may now be signed. */
  async #advance(database: DatabaseView, sound: Checkpoint[], memory: Memory, repeats: boolean): Promise<Due[]> {
    const toSign = new Map<string, Due>()
    for (const checkpoint of sound) {
      const [signer, { tips, entries }, { signed }] = [firstSignerOf(checkpoint)!, checkpoint, memory]
      const former = memory.newest[signer]
      if (former === undefined || entries > loadCheckpoint(former).entries)
        memory.newest[signer] = saveCheckpoint(checkpoint)
      const now = this.replica.now()
      // Signers' clocks differ, and a later state under an earlier time would be evidence of a rollback.
      const time = Math.max(checkpoint.time > now + CLOCK_SLACK_MS ? now : checkpoint.time, signed?.time ?? 0)
      const isDue = !signed || repeats || entries > signed.entries || time >= signed.time + RENEW_MS
      if (!isDue || (signed && !(await holds(database, tips, signed.tips)))) continue
      memory.signed = { tips, entries, time }
      toSign.set(stateOf(checkpoint), { theirs: checkpoint, time })
    }
    return [...toSign.values()].slice(-SIGNED_AT_ONCE)
  }

  #alarm({ code, message }: GroveError, checkpoints: Checkpoint[]): void {
    const last = checkpoints.at(-1)!
    const signer = firstSignerOf(last)!
    const name = code + signer + toHex(last.rootHash)
    if (this.#raised.has(name)) return
    this.#raised.add(name)
    const named = message.replace(/^ed25519:\w+/, signer)
    this.raise({ code: code as Alarm['code'], message: named, signer, checkpoints: structuredClone(checkpoints) })
  }
}
