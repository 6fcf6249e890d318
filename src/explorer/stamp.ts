import type { Stamp } from '../questions/text/stamp.js'
import { type Child, html } from './dom.js'
import { label } from './text.js'

/** In the reader's own zone and language. */
export function timeOf(time: number | Date): Child {
  const date = new Date(time)
  if (Number.isNaN(date.getTime())) return `${+time} ms after 1970`
  const text = date.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })
  return html('time', { datetime: date.toISOString(), title: date.toISOString() }, text)
}

/** What a signer says of an entry, to follow its name. */
export function stampParts({ time, user, message }: Stamp): Child[] {
  return [
    ...(user === undefined ? [] : [' as ', label(user, 24)]),
    ...(time ? [' · ', timeOf(time)] : []),
    ...(message === undefined ? [] : [' · ', html('q', {}, label(message, 80))]),
  ]
}
