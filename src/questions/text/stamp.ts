import type { Entry } from '../../client/index.js'
import { isRecord } from './text.js'

/** What an entry's signer says of it. */
export interface Stamp {
  time?: Date
  message?: string
  user?: string
}

/** A lower height counts entries, and a higher one is a time in milliseconds, from 2001 on. */
const FIRST_TIMESTAMP = 1e12

/** From the metadata that the command writes, or any like it. */
export function stampOf({ decodedMetadata: metadata, height }: Entry): Stamp {
  const { time, message, user } = isRecord(metadata)
    ? metadata
    : { time: undefined, message: metadata, user: undefined }
  const text = (given: unknown): string | undefined => (typeof given === 'string' && given !== '' ? given : undefined)
  return { time: timeOf(time) ?? timeOf(height), message: text(message), user: text(user) }
}

function timeOf(given: unknown): Date | undefined {
  const isTime =
    given instanceof Date ||
    (typeof given === 'number' && given >= FIRST_TIMESTAMP) ||
    (typeof given === 'string' && /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(given))
  const date = isTime ? new Date(given) : undefined
  return date && !Number.isNaN(date.getTime()) ? date : undefined
}

/** To the second, in UTC. */
export const showTime = (time: Date): string => time.toISOString().replace(/\.\d+Z$/, 'Z')
