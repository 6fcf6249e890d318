import { createRequire } from 'node:module'

export const VERSION = (createRequire(import.meta.url)('merkle-grove/package.json') as { version: string }).version
