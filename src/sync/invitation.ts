import { warn } from '#platform'
import { type Bytes, isArray } from '../../proofs/bytes.js'
import { checkOptionNames } from '../../proofs/options.js'
import { type NetworkOptions, baseOf, checkSignal, checkTransport } from '../client/http.js'
import { Database } from '../database/database.js'
import type { Permission } from '../entry/grants.js'
import { type SigningKey, generateKey, loadKey } from '../entry/keys.js'
import { GroveError, messageOf } from '../errors.js'
import type { Grove } from '../grove/grove.js'
import { sync } from './peer/sync.js'

export interface InviteOptions extends NetworkOptions {
  /** The encrypted stores that the new key becomes a member of. */
  share?: readonly string[]
  /** Of an admin. */
  priority?: number
  /** The page that the link opens, if that is not at the server's own URL. */
  page?: string | URL
}

/** What a link holds. */
export interface Invitation {
  /** Of the server. */
  url: string
  databaseId: string
  /** The new device saves it to open the database again. An admin revokes its `publicKey`. */
  key: SigningKey
}

const NETWORK_OPTIONS = ['signal', 'timeout', 'headers', 'fetch']

function absolute(url: string | URL): URL {
  baseOf(url)
  const resolved = new URL(url, (globalThis.location as Location | undefined)?.href)
  resolved.hash = ''
  return resolved
}

export async function invite(
  db: Database,
  url: string | URL,
  permission: Permission,
  options: InviteOptions,
): Promise<string> {
  checkOptionNames(options, 'an invitation', ['share', 'priority', 'page', ...NETWORK_OPTIONS])
  const { share = [], priority, page, ...network } = options
  if (!isArray(share)) throw new GroveError('INVALID_ARGUMENT', 'share must be an array of the names of stores')
  if (page !== undefined && !URL.canParse(page, (globalThis.location as Location | undefined)?.href))
    throw new GroveError('INVALID_ARGUMENT', 'page must be the whole URL of your application')
  checkTransport(network)
  checkSignal(network.signal)
  const [server, link, key] = [absolute(url), absolute(page ?? url), await generateKey()]
  await db.transaction(async ({ settings }) => {
    await settings.grant(key.publicKey, permission, { priority })
    for (const store of share) await settings.share(store, key.publicKey)
  })
  // The grant stands whatever the network does, so the link must reach the caller.
  await sync(db, server, { ...network, direction: 'push' }).catch((error: unknown) =>
    warn(`the invitation works only after the next sync, since this one has failed: ${messageOf(error)}`),
  )
  const fields = { database: db.id, key: key.save(), ...(page !== undefined && { server: server.href }) }
  link.hash = new URLSearchParams(fields).toString()
  return link.href
}

/** What a link from `db.invite` holds. Its messages never repeat the link. */
export async function readInvitation(link: string | URL): Promise<Invitation> {
  const text = String(link).trim()
  const fields = new URLSearchParams(URL.canParse(text) ? new URL(text).hash.slice(1) : '')
  const [databaseId, saved] = [fields.get('database') ?? '', fields.get('key') ?? '']
  const key = await loadKey(saved).catch(() => undefined)
  if (key && /^[\da-f]{64}$/.test(databaseId))
    return { url: absolute(fields.get('server') ?? text).href, databaseId, key }
  throw new GroveError('INVALID_ARGUMENT', 'this is not a whole invitation; it needs all that follows the #')
}

export async function accept(
  grove: Grove,
  path: readonly Bytes[],
  link: string | URL,
  options: NetworkOptions,
): Promise<Database> {
  checkOptionNames(options, 'accept', NETWORK_OPTIONS)
  const { url, databaseId, key } = await readInvitation(link)
  const db = await Database.join(grove, path, databaseId, { key })
  await sync(db, url, { ...options, direction: 'pull' })
  return db
}
