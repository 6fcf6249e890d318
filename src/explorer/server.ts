import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { baseOf } from '../client/http.js'
import { checkId } from '../entry/ids.js'
import { checkPublicKey } from '../entry/keys.js'
import type { Handler } from '../sync/server/handler.js'
import { type Source, fragmentOf } from './link.js'

/** Where scripts/build-pages.js puts the page. */
const BUNDLE = new URL('../../explorer/', import.meta.url)

const PAGE = { file: 'index.html', type: 'text/html' }
const VERIFIER = { file: '../verify.html', type: 'text/html' }
const ASSETS = new Map([
  ['verify.html', VERIFIER],
  ['explorer.js', { file: 'explorer.js', type: 'text/javascript' }],
  ['explorer.css', { file: 'explorer.css', type: 'text/css' }],
  ['explorer.svg', { file: 'explorer.svg', type: 'image/svg+xml' }],
])

const POLICY = [
  "default-src 'none'",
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
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'permissions-policy': 'camera=(), geolocation=(), microphone=()',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'cache-control': 'no-cache',
}

/** The one script that lies in the page itself is allowed by its hash. */
function policyFor(page: string): string {
  const script = /<script>(.*?)<\/script>/s.exec(page)?.[1]?.replaceAll('\r\n', '\n')
  const hash = script === undefined ? '' : ` 'sha256-${createHash('sha256').update(script).digest('base64')}'`
  return [POLICY[0], `script-src 'self'${hash}`, ...POLICY.slice(1)].join('; ')
}

/** A proxy may leave its path prefix on the request, so only the end of the path counts. */
function assetFor({ url, method, headers }: Request): typeof PAGE | undefined {
  if (method !== 'GET' && method !== 'HEAD') return undefined
  const { pathname } = new URL(url)
  const asset = ASSETS.get(pathname.slice(pathname.lastIndexOf('/') + 1))
  const isFolder = /(^|\/[^./]*)\/$/.test(pathname)
  // A prefix without its last slash looks like any other path, but a browser that opens it asks for HTML.
  const isVisit = headers.get('accept')?.includes('text/html') && !/\/v\d+$/.test(pathname)
  return asset ?? (isFolder || isVisit ? PAGE : undefined)
}

/** Serves the explorer's page and its assets, and passes every other request on. */
export function withExplorer(handler: Handler): Handler {
  return async (request) => {
    const asset = assetFor(request)
    if (!asset) return handler(request)
    const text = await readFile(new URL(asset.file, BUNDLE), 'utf8')
    const headers = {
      ...HEADERS,
      // The offline page brings a policy of its own.
      'content-security-policy': asset === VERIFIER ? "frame-ancestors 'none'" : policyFor(asset === PAGE ? text : ''),
      'content-type': `${asset.type}; charset=utf-8`,
    }
    return new Response(request.method === 'GET' ? text : null, { headers })
  }
}

/** A link to the page. What to trust is in its fragment, which a browser never sends to the server. */
export function explorerUrl(serverUrl: string | URL, source: Source): string {
  checkId(source.databaseId, 'databaseId')
  source.trust.forEach(checkPublicKey)
  return new URL('.', baseOf(serverUrl)).href + fragmentOf(source, {})
}
