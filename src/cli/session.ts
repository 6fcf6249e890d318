import { quote } from '../../proofs/bytes.js'
import { DOCUMENT } from '../database/view/stores.js'
import { STORE_INDEX, isSystemStore } from '../entry/names.js'
import { Database, type Grove, GroveError, type SigningKey, tree } from '../index.js'
import { INDEX, STORES } from '../reads/layout.js'
import { formatPath, parsePath } from './arguments/grove-path.js'
import { hasCode, refuse } from './failure.js'
import { Location, type LocationOptions } from './location.js'

const DEFAULT_PATH = 'db'
/** A top level with more keys than this is not searched for a database. */
const SEARCHED_KEYS = 1000

/** An open database, and what a command needs to know around it. */
export class Session {
  constructor(
    readonly location: Location,
    readonly grove: Grove,
    readonly path: Uint8Array[],
    readonly db: Database,
    readonly key: SigningKey | undefined,
  ) {}

  async #namesIn(...below: string[]): Promise<string[]> {
    const { rows } = await this.grove.query({ path: [...this.path, STORES, ...below] })
    return rows.map(({ key }) => Buffer.from(key).toString())
  }

  async stores(): Promise<string[]> {
    return (await this.#namesIn()).filter((name) => !isSystemStore(name))
  }

  async indexes(store: string): Promise<string[]> {
    return this.#namesIn(store, INDEX)
  }

  async isDocument(store: string): Promise<boolean> {
    return (await this.db.doc(STORE_INDEX).get([store, 'type'])) === DOCUMENT
  }

  /** Without this a misspelt store would look like an empty one. */
  async requireStore(store: string): Promise<void> {
    if (await this.grove.get([...this.path, STORES], store)) return
    throw new GroveError('SUBTREE_NOT_FOUND', `there is no store ${quote(store)}; ${choices(await this.stores())}`)
  }
}

export function choices(names: string[]): string {
  const shown = names.slice(0, 20).map((name) => quote(name))
  if (names.length === 0) return 'there are none yet'
  return `there ${names.length === 1 ? 'is' : 'are'} ${shown.join(', ')}${names.length > shown.length ? ', …' : ''}`
}

/** Only writing needs the key, so a reader need not be able to read its file. */
export async function withDatabase<T>(
  given: string,
  options: LocationOptions,
  access: 'read' | 'write',
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const location = new Location(given, options)
  return location.withGrove({ readOnly: access === 'read' }, async (grove) => {
    const key = access === 'write' ? await location.key() : undefined
    const path = await findDatabase(grove, location)
    const session = new Session(location, grove, path, await Database.open(grove, path, { key }), key)
    return work(session).catch((error: unknown) => {
      if (key && hasCode(error, 'PERMISSION_DENIED')) throw explainDenial(error, key, location)
      if (!hasCode(error, 'KEY_REQUIRED')) throw error
      throw new GroveError(
        'KEY_REQUIRED',
        `this needs a key, and ${location.keyFile} is missing; name one with --key-file`,
      )
    })
  })
}

/** The library names the entry that it refused, which the user never saw. A server's refusal has the same code. */
function explainDenial(error: Error, { publicKey }: SigningKey, { keyFile, word }: Location): Error {
  const [, signer, needed] = /^the entry \w+ is signed by (\S+), which does not hold (\w+)$/.exec(error.message) ?? []
  if (signer !== publicKey) return error
  return new GroveError(
    'PERMISSION_DENIED',
    `the key in ${keyFile} has no ${needed} permission. Name another with --key-file, or have an admin run ` +
      `\`grove grant ${word} ${publicKey} ${needed}\`; a clone then needs \`grove sync\``,
  )
}

export async function hasDatabase(grove: Grove, path: Uint8Array[]): Promise<boolean> {
  return Database.open(grove, path).then(
    () => true,
    (error: unknown) => !hasCode(error, 'DATABASE_NOT_FOUND'),
  )
}

export async function findDatabase(grove: Grove, { name, options }: Location): Promise<Uint8Array[]> {
  const usual = parsePath(options.path ?? DEFAULT_PATH)
  if (options.path !== undefined || (await hasDatabase(grove, usual))) return usual
  const found: Uint8Array[][] = []
  for await (const { key, element } of grove.iterate({ path: [], limit: SEARCHED_KEYS })) {
    if (element.type === 'tree' && (await hasDatabase(grove, [key]))) found.push([key])
  }
  if (found.length > 1)
    refuse(`${name} holds several databases, so choose one with --path; ${choices(found.map(formatPath))}`)
  if (found[0]) return found[0]
  throw new GroveError('DATABASE_NOT_FOUND', `${name} has no database at its top level; --path names a deeper one`)
}

/** The path for a new database, with the trees that lead to it. `advice` is for when one is there already. */
export async function preparePath(grove: Grove, { name, options }: Location, advice: string): Promise<Uint8Array[]> {
  const path = parsePath(options.path ?? DEFAULT_PATH)
  if (path.length === 0) refuse('--path needs a key, such as db')
  if (await hasDatabase(grove, path)) {
    throw new GroveError('DATABASE_EXISTS', `${name} has a database at ${formatPath(path)} already; ${advice}`)
  }
  for (let depth = 0; depth < path.length - 1; depth++) {
    const [parent, key] = [path.slice(0, depth), path[depth]!]
    if (!(await grove.get(parent, key))) await grove.put(parent, key, tree())
  }
  return path
}
