import { readFile } from 'node:fs/promises'
import { baseOf } from '../client/http.js'
import { checkId } from '../entry/ids.js'
import { checkPublicKey } from '../entry/keys.js'
import type { Handler } from '../sync/server/handler.js'
import { type Source, fragmentOf } from './link.js'

/** Where scripts/build-explorer.js puts the page. */
const BUNDLE = new URL('../../explorer/', import.meta.url)

const ASSETS = new Map([
  ['/', { file: 'index.html', type: 'text/html' }],
  ['/explorer.js', { file: 'explorer.js', type: 'text/javascript' }],
  ['/explorer.css', { file: 'explorer.css', type: 'text/css' }],
  ['/explorer.svg', { file: 'explorer.svg', type: 'image/svg+xml' }],
])

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed, the browser refuses every way of turning a string into markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
]

const HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'permissions-policy': 'camera=(), geolocation=(), microphone=()',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'cache-control': 'no-cache',
}

/** Serves the explorer's page and its assets, and passes every other request on. */
export function withExplorer(handler: Handler): Handler {
  return async (request) => {
    const asset = ASSETS.get(new URL(request.url).pathname)
    if (!asset || (request.method !== 'GET' && request.method !== 'HEAD')) return handler(request)
    const body = request.method === 'GET' ? await readFile(new URL(asset.file, BUNDLE), 'utf8') : null
    return new Response(body, { headers: { ...HEADERS, 'content-type': `${asset.type}; charset=utf-8` } })
  }
}

/** A link to the page. What to trust is in its fragment, which a browser never sends to the server. */
export function explorerUrl(serverUrl: string | URL, source: Source): string {
  checkId(source.databaseId, 'databaseId')
  source.trust.forEach(checkPublicKey)
  return new URL('.', baseOf(serverUrl)).href + fragmentOf(source, {})
}
