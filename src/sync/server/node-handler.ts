import { loadHttpServer } from '#platform'
import type { Databases } from './catalog.js'
import { corsPolicy } from './cors.js'
import { type HandlerOptions, createHandler, failureReporter } from './handler.js'

// Node's own types are not named here, so that a program for browsers compiles without them.

interface NodeRequest {
  url?: string
  headers: object
}

interface NodeResponse {
  headersSent: boolean
  statusCode: number
  setHeader?(name: string, value: string): unknown
  end(body?: string): unknown
}

const FAILURE = JSON.stringify({ code: 'SERVER_FAILED', message: 'the server could not answer' })

/** `createHandler` for the request and response of `node:http`, and so for Express and Fastify. It never rejects. */
export function createNodeHandler(
  databases: Databases,
  options: HandlerOptions = {},
): (request: NodeRequest, response: NodeResponse) => Promise<void> {
  const handler = createHandler(databases, options)
  const report = failureReporter(options)
  const cors = corsPolicy(options.cors)
  let listener: Promise<(request: object, response: object) => Promise<void>> | undefined
  return async (request, response) => {
    try {
      listener ??= loadHttpServer().then((server) => server.listenerOf(handler))
      await (
        await listener
      )(request, response)
    } catch (error) {
      report(error)
      if (response.headersSent) return void response.end()
      const { origin } = request.headers as { origin?: string }
      for (const [name, value] of Object.entries(cors?.(origin) ?? {})) response.setHeader?.(name, value)
      response.statusCode = 500
      response.end(FAILURE)
    }
  }
}
