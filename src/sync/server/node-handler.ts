import { loadHttpServer } from '#platform'
import type { Databases } from './catalog.js'
import { type HandlerOptions, createHandler, failureReporter } from './handler.js'

// Node's own types are not named here, so that a program for browsers compiles without them.

interface NodeRequest {
  url?: string
  headers: object
}

interface NodeResponse {
  headersSent: boolean
  statusCode: number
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
      response.statusCode = 500
      response.end(FAILURE)
    }
  }
}
