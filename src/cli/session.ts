import { quote, toHex } from '../../proofs/bytes.js'
import { Database } from '../database/database.js'
import { DOCUMENT } from '../database/view/stores.js'
import { STORE_INDEX, isSystemStore } from '../entry/names.js'
import { GroveError } from '../errors.js'
import { tree } from '../grove/elements.js'
import { engineOf } from '../grove/grove.js'
import type { DatabaseReader, DatabaseTransaction, Grove, SigningKey } from '../index.js'
import { CHOICES_KEY, type Choices, choicesFrom } from '../questions/choices.js'
import { refuse } from '../questions/refuse.js'
import { rootIn } from '../questions/values/roots.js'
import { REVISIONS, STATE, STORES, readStateRow } from '../reads/layout.js'
import { itemOf } from '../reads/rows.js'
import { formatPath, parsePath } from './arguments/grove-path.js'
import { hasCode } from './failure.js'
import { Location, type LocationOptions } from './location.js'

const DEFAULT_PATH = 'db'
/** A top level with more keys than this is not searched for a database. */
const SEARCHED_KEYS = 1000

/** An open database, and what a command needs to know around it. */
export class Session {
  /** What questions are asked of: the present, or the state of `--at`. */
  state: DatabaseReader

  constructor(
    readonly location: Location,
    readonly grove: Grove,
    readonly path: Uint8Array[],
    readonly db: Database,
    readonly key: SigningKey | undefined,
  ) {
    this.state = db
  }

  /** One entry, with the time and any `--message`. */
  commit(callback: (tx: DatabaseTransaction) => unknown): Promise<string> {
    return this.db.transaction(callback, { metadata: { time: new Date(), message: this.location.options.message } })
  }

  /** Undefined if the database did not exist yet. */
  async keptRoot(name: string): Promise<string | undefined> {
    const snapshot = this.grove.snapshot({ kept: name })
    try {
      return toHex(await snapshot.rootHash(this.path))
    } catch (error) {
      if (hasCode(error, 'TREE_NOT_FOUND')) return undefined
      throw error
    } finally {
      await snapshot.close()
    }
  }

  /** Of a state as the user has named it, or else of the present. */
  async rootOf(given: string | undefined): Promise<string> {
    if (given === undefined) return toHex(await this.db.rootHash())
    const names = (await this.grove.kept()).map(({ name }) => name)
    if (names.includes(given))
      return (await this.keptRoot(given)) ?? refuse(`the database did not exist when ${quote(given)} was kept`)
    return (
      rootIn(given) ??
      refuse(`${quote(given)} is no root of 64 hex digits, and no kept state; of those ${choices(names)}`)
    )
  }

  /** For many reads that must agree, while other processes may write. */
  async pinned(): Promise<DatabaseReader> {
    const mayChange = this.state === this.db && engineOf(this.grove).storage.shared
    return mayChange ? this.db.at({ rootHash: await this.db.rootHash() }) : this.state
  }

  /** Those of the present. */
  async stores(): Promise<string[]> {
    const { rows } = await this.grove.query({ path: [...this.path, STORES] })
    return rows.map(({ key }) => Buffer.from(key).toString()).filter((name) => !isSystemStore(name))
  }

  async indexes(store: string): Promise<string[]> {
    return (await this.state.read({ kind: 'indexes', store })).rows.map(({ name }) => name)
  }

  async hasHistory(store: string): Promise<boolean> {
    const { grove, path } = this
    return !!(await grove.get([...path, STORES], store)) && !!(await grove.get([...path, STORES, store], REVISIONS))
  }

  /** The fields of the store's first row at present, in the order that they are stored in. */
  async fieldOrder(store: string): Promise<string[]> {
    const [row] = (await this.grove.query({ path: [...this.path, STORES, store, STATE], limit: 1 })).rows
    const value = row && readStateRow(itemOf(row).value).value
    return value instanceof Map ? [...value.keys()] : []
  }

  async choices(store: string): Promise<Choices> {
    return choicesFrom(await this.state.doc(STORE_INDEX).get([store, 'config', CHOICES_KEY]))
  }

  async isDocument(store: string): Promise<boolean> {
    return (await this.db.doc(STORE_INDEX).get([store, 'type'])) === DOCUMENT
  }

  /** Without this a misspelt store would look like an empty one. */
  async requireStore(store: string): Promise<void> {
    const { at } = this.location.options
    if (await this.grove.get([...this.path, STORES], store)) {
      if (at === undefined || (await this.state.read({ kind: 'history', store, limit: 1 })).rows.length > 0) return
      throw new GroveError('SUBTREE_NOT_FOUND', `the store ${quote(store)} did not exist yet at ${quote(at)}`)
    }
    throw new GroveError('SUBTREE_NOT_FOUND', `there is no store ${quote(store)}; ${choices(await this.stores())}`)
  }
}

export function choices(names: string[]): string {
  const shown = names.slice(0, 20).map((name) => quote(name))
  if (names.length === 0) return 'there are none yet'
  return `there ${names.length === 1 ? 'is' : 'are'} ${shown.join(', ')}${names.length > shown.length ? ', …' : ''}`
}

/** `change` writes to the grove, but no entry. `hold` writes until it is stopped, and `serve` does so as the only server. */
type Access = 'read' | 'change' | 'write' | 'hold' | 'serve'

export async function withDatabase<T>(
  given: string,
  options: LocationOptions,
  access: Access,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const location = new Location(given, options)
  const opening = {
    readOnly: access === 'read',
    lends: access === 'hold' || access === 'serve',
    isSole: access === 'serve',
  }
  return location.withGrove(opening, async (grove) => {
    const path = await findDatabase(grove, location)
    const key = await (access === 'read' || access === 'change' ? keyToDecrypt(grove, path, location) : location.key())
    const session = new Session(location, grove, path, await Database.open(grove, path, { key }), key)
    if (options.at !== undefined) session.state = session.db.at({ rootHash: await session.rootOf(options.at) })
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

/** A reader need not be able to read the key's file, unless a store is encrypted. */
async function keyToDecrypt(grove: Grove, path: Uint8Array[], location: Location): Promise<SigningKey | undefined> {
  const isAnyEncrypted = await grove.get(path, STORES).then(
    (stores) => stores?.flags !== undefined,
    () => false,
  )
  return isAnyEncrypted ? location.key().catch(() => undefined) : undefined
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

async function hasDatabase(grove: Grove, path: Uint8Array[]): Promise<boolean> {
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
