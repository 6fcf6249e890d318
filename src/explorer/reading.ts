import { equalBytes } from '../../proofs/bytes.js'
import type { LightClient, ProvedRead } from '../client/light-client.js'
import { toJson } from '../questions/text/text.js'
import type { Read } from '../reads/read.js'

/** The verified answers behind one screen. Nothing reaches the screen any other way. */
export class Reading {
  /** The first answer under each root, oldest first. There are several if the database was written meanwhile. */
  readonly states: ProvedRead[] = []
  readonly answers = new Map<string, ProvedRead>()

  /** `former` holds the answers of the screen before, which stay true while the root stays the same. */
  constructor(
    private readonly client: LightClient,
    private readonly pinnedTo: (rootHash: Uint8Array) => LightClient,
    private readonly signal: AbortSignal,
    private readonly former?: Map<string, ProvedRead>,
  ) {}

  /** The first read always goes to the server, which tells the present root and checks the reader's permission. */
  async prove<R extends Read>(read: R): Promise<ProvedRead<R>> {
    const question = toJson(read)
    // Each screen shows the present state, also where its cursor happens to be the `next` of an earlier screen.
    this.client.forgetPages()
    const known = this.answers.get(question) ?? this.former?.get(question)
    const answer =
      known && this.#isCurrent(known) ? known : await this.client.prove<Read>(read, { signal: this.signal })
    if (!this.#isCurrent(answer)) this.states.push(answer)
    this.answers.set(question, answer)
    return answer as unknown as ProvedRead<R>
  }

  /** Under the root that the screen has, though the database may have moved on. */
  proveAsShown(read: Read): Promise<ProvedRead> {
    const known = this.answers.get(toJson(read))
    if (known && this.#isCurrent(known)) return Promise.resolve(known)
    return this.pinnedTo(this.states.at(-1)!.rootHash).prove<Read>(read)
  }

  #isCurrent({ rootHash }: ProvedRead): boolean {
    const latest = this.states.at(-1)
    return latest !== undefined && equalBytes(latest.rootHash, rootHash)
  }
}
