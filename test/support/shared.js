// The GroveDB vectors and an editing trace live beside the repository. Tests that need them skip where they are missing.
import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { encodeElement } from 'merkle-grove/proofs'
import { fromHex, hex } from './bytes.js'

const folder = new URL('../../../shared/vectors/', import.meta.url)

export const needsVectors = { skip: !existsSync(folder) && 'the GroveDB vectors are not in ../shared/vectors' }

export const TRACE = fileURLToPath(new URL('../traces/friendsforever.json.gz', folder))

export const needsTrace = { skip: !existsSync(TRACE) && 'the editing trace is not in ../shared/traces' }

export const readVectorFile = (name) => readFileSync(new URL(name, folder), 'utf8')

export const readVectors = (name) => (needsVectors.skip ? [] : readVectorFile(name).trim().split('\n').map(JSON.parse))

/** In a vector's query, every string is hex. */
export const queryFromHex = (query) =>
  JSON.parse(JSON.stringify(query), (_, value) => (typeof value === 'string' ? fromHex(value) : value))

export const rowsToHex = (rows) =>
  rows.map(({ path, key, element }) => ({ path: path.map(hex), key: hex(key), element: hex(encodeElement(element)) }))
