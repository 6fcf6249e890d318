import { existsSync, mkdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { holdsGrove, prepareDirectory } from '../../storage/directory/creation.js'
import { generateKey } from '../entry/keys.js'
import { GroveError, messageOf } from '../errors.js'
import { Grove } from '../grove/grove.js'
import type { SigningKey, Storage } from '../index.js'
import { refuse } from '../questions/refuse.js'
import { shellWord } from '../questions/text/text.js'
import { hasCode, withFile } from './failure.js'
import { readKeyFile, writeKeyFile } from './files/key-file.js'
import { type OutputOptions, tell } from './output/output.js'

const KEY_FILE = 'grove.key'

export interface LocationOptions extends OutputOptions {
  path?: string
  keyFile?: string
  groveName?: string
  schema?: string
  /** The past state to read: a root, or the name of a kept one. */
  at?: string
  /** For the entries that are written. */
  message?: string
}

interface OpenOptions {
  readOnly?: boolean
  /** The command runs until it is stopped, so it takes the directory itself, and lends that to others. */
  lends?: boolean
  /** It refuses a directory that another command has. */
  isSole?: boolean
}

/** Damage is left for the command to meet, since `check` and `rebuild` are there for it. */
async function isEmpty(grove: Grove): Promise<boolean> {
  try {
    return (await grove.query({ path: [], limit: 1 })).rows.length === 0
  } catch {
    return false
  }
}

async function lendOrWarn(grove: Grove, directory: string): Promise<(() => void) | undefined> {
  const { lendDirectory } = await import('./lending/lender.js')
  return lendDirectory(grove, directory).catch(
    (error: unknown) =>
      void tell(`grove: warning: other commands cannot use ${directory} meanwhile: ${messageOf(error)}`),
  )
}

/** Where a grove and its key lie: in a directory, or in PostgreSQL and the user's configuration. */
export class Location {
  readonly directory: string | undefined
  /** For messages. A URL is never shown, since it may hold a password. */
  readonly name: string
  /** Stands for the location in a command to copy. */
  readonly word: string
  readonly keyFile: string
  readonly defaultKeyFile: string

  constructor(
    private readonly given: string,
    readonly options: LocationOptions,
  ) {
    const isPostgres = /^postgres(ql)?:/i.test(given)
    if (given === '') refuse('the name of the directory is empty')
    if (!isPostgres && /^[a-z][\w+.-]+:\/\//i.test(given)) {
      refuse(
        'a grove lies in a directory or at a postgres:// URL; to copy one from a server, use `grove clone URL DIR`',
      )
    }
    if (!isPostgres && options.groveName !== undefined) refuse('--grove-name is only for a PostgreSQL URL')
    if (!isPostgres && options.schema !== undefined) refuse('--schema is only for a PostgreSQL URL')
    this.directory = isPostgres ? undefined : given
    this.name = isPostgres ? `the PostgreSQL grove "${options.groveName ?? 'default'}"` : given
    this.word = isPostgres ? 'POSTGRES_URL' : shellWord(given)
    const configuration = join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'merkle-grove')
    this.defaultKeyFile = join(this.directory ?? configuration, KEY_FILE)
    this.keyFile = options.keyFile ?? this.defaultKeyFile
  }

  async storage(): Promise<string | Storage> {
    if (this.directory !== undefined) return this.directory
    const { postgresStorage } = await import('../../storage/postgres/index.js')
    return postgresStorage(this.given, { name: this.options.groveName, schema: this.options.schema })
  }

  /** Runs `work` on the grove. A directory that holds none is left untouched. */
  async withGrove<T>(options: OpenOptions, work: (grove: Grove) => Promise<T>): Promise<T> {
    const { directory } = this
    if (directory !== undefined && !holdsGrove(directory)) {
      const problem = existsSync(directory) ? 'is not a grove' : 'does not exist'
      throw new GroveError('DATABASE_NOT_FOUND', `${directory} ${problem}; \`grove init\` makes a new database`)
    }
    return this.#using(options, async (grove) => {
      // In PostgreSQL any name opens, as an empty grove.
      if (directory === undefined && (await isEmpty(grove))) {
        throw new GroveError(
          'DATABASE_NOT_FOUND',
          `${this.name} does not exist or is empty; check --grove-name and the URL. \`grove init\` makes a new database`,
        )
      }
      return work(grove)
    })
  }

  /** Runs `work` on a grove that may be new. If it fails, a new directory goes again, unless `isWorthKeeping`. */
  async withNewGrove<T>(work: (grove: Grove) => Promise<T>, isWorthKeeping = (): boolean => false): Promise<T> {
    return this.creating(() => this.#using({}, work), isWorthKeeping)
  }

  async creating<T>(work: () => Promise<T>, isWorthKeeping = (): boolean => false): Promise<T> {
    const { directory } = this
    if (directory === undefined) return work()
    const undo = withFile(`make the directory ${directory}`, () => prepareDirectory(directory))
    return work().catch((error: unknown) => {
      if (!isWorthKeeping() && !hasCode(error, 'DATABASE_EXISTS')) undo(error)
      throw error
    })
  }

  async #using<T>({ readOnly, lends, isSole }: OpenOptions, work: (grove: Grove) => Promise<T>): Promise<T> {
    const { directory } = this
    let isBorrowed = false
    const grove = await Grove.open(await this.storage(), { readOnly }).catch(async (error: unknown) => {
      if (!hasCode(error, 'LOCKED') || directory === undefined) throw error
      const storage = isSole ? undefined : await (await import('./lending/borrower.js')).borrowDirectory(directory)
      isBorrowed = true
      return storage ? Grove.open(storage, { readOnly }) : this.#refuseLocked(isSole)
    })
    let stopLending
    try {
      if (lends && directory !== undefined && !isBorrowed) stopLending = await lendOrWarn(grove, directory)
      return await work(grove)
    } finally {
      stopLending?.()
      await grove.close()
    }
  }

  #refuseLocked(isSole = false): never {
    const advice = isSole
      ? 'Stop that first'
      : 'Wait for it to end. Only `grove serve`, `sync --live` and `witness` let other commands in, and only those of their own user'
    throw new GroveError('LOCKED', `${this.name} is in use by another process. ${advice}`)
  }

  /** Undefined only if no key file was named and the usual one is missing. */
  async key(): Promise<SigningKey | undefined> {
    return this.options.keyFile !== undefined || existsSync(this.keyFile) ? readKeyFile(this.keyFile) : undefined
  }

  /** The key in the key file, which is made if it is missing. */
  async keyOrNew(): Promise<SigningKey> {
    if (existsSync(this.keyFile)) return readKeyFile(this.keyFile)
    const key = await generateKey()
    if (this.options.keyFile === undefined) mkdirSync(dirname(this.keyFile), { recursive: true, mode: 0o700 })
    writeKeyFile(this.keyFile, key)
    return key
  }
}
