// TOKEN=secret node service.js FOLDER [READER_KEY...]
// Applications call the JSON routes with the token. Witnesses and auditors call /grove, each with a key of its own.
import { createHash, timingSafeEqual } from 'node:crypto'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { Database, Grove, createNodeHandler } from 'merkle-grove'
import { keyIn } from './key.js'
import { AuditLog } from './log.js'

const MAX_BODY_BYTES = 16_384
const STATUS_OF = { ALREADY_KEPT: 409, KEY_TOO_LONG: 400, INVALID_ARGUMENT: 400, INVALID_VALUE: 400 }

const [folder, ...readers] = process.argv.slice(2)
const { TOKEN, PORT = 0 } = process.env
if (!folder || !TOKEN) throw new Error('usage: TOKEN=secret node service.js FOLDER [READER_KEY...]')

const key = await keyIn(folder)
const grove = await Grove.open(join(folder, 'grove'))
const db = await Database.openOrCreate(grove, ['audit'], { key })
const log = new AuditLog(grove, db)
await log.admit(readers)

function refuse(status, message) {
  throw Object.assign(new Error(message), { status })
}

async function bodyOf(request, ...required) {
  if (!(request.headers['content-length'] <= MAX_BODY_BYTES)) refuse(413, `send up to ${MAX_BODY_BYTES} bytes`)
  const body = await new Response(request).json().catch(() => refuse(400, 'the body is not JSON'))
  for (const name of required) if (typeof body?.[name] !== 'string' || !body[name]) refuse(400, `${name} is missing`)
  return body
}

const ROUTES = {
  async 'POST /events'(request) {
    const event = await bodyOf(request, 'actor', 'email', 'action')
    if (!/^[\w-]+$/.test(event.actor)) refuse(400, 'an actor is a pseudonym of letters, digits, _ and -')
    return { id: await log.record({ ...event, at: new Date(event.at ?? Date.now()) }) }
  },
  async 'PATCH /events/*'(request, id) {
    if (!(await log.correct(id, await bodyOf(request, 'action', 'user', 'reason')))) refuse(404, 'no such event')
  },
  'GET /actors/*': (_, actor) => log.latestOf(actor),
  'DELETE /actors/*': (_, actor) => log.erase(actor),
  'POST /weeks/*': async (_, name) => ({ root: await log.closeWeek(name) }),
}

const digestOf = (text = '') => createHash('sha256').update(text).digest()

async function answer(request) {
  if (!timingSafeEqual(digestOf(request.headers.authorization), digestOf(`Bearer ${TOKEN}`))) refuse(401, 'wrong token')
  const [, collection, name] = /^(\/\w+)(?:\/([\w-]+))?$/.exec(request.url) ?? []
  const route = ROUTES[`${request.method} ${collection}${name ? '/*' : ''}`] ?? refuse(404, 'no such route')
  return (await route(request, name)) ?? {}
}

const serveGrove = createNodeHandler([db])
const server = createServer(async (request, response) => {
  if (request.url.startsWith('/grove/')) return serveGrove(request, response)
  const send = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
  try {
    send(200, await answer(request))
  } catch (error) {
    const status = error.status ?? STATUS_OF[error.code]
    if (!status) console.error(error)
    send(status ?? 500, { error: status ? error.message : 'the service has failed' })
  }
})

server.listen(Number(PORT), '127.0.0.1', () => {
  const url = `http://127.0.0.1:${server.address().port}`
  console.log(JSON.stringify({ url, databaseId: db.id, publicKey: key.publicKey }))
})
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => server.close(() => grove.close()).closeAllConnections())
}
