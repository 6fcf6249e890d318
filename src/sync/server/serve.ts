import { loadHttpServer } from '#platform'
import type { Databases } from './catalog.js'
import { type HandlerOptions, createHandler } from './handler.js'

export interface ServeOptions extends HandlerOptions {
  /** The default, 0, takes a free one. */
  port?: number
  /** The default is 127.0.0.1, which only this machine can reach. */
  host?: string
}

export interface Server {
  url: string
  /** Ends all connections. The databases stay open. */
  close(): Promise<void>
}

/** An HTTP server for sync and for light clients. */
export async function serve(databases: Databases, options: ServeOptions = {}): Promise<Server & AsyncDisposable> {
  const handler = createHandler(databases, options)
  return (await loadHttpServer()).listen(handler, options)
}
