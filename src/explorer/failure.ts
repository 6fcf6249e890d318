import { type ErrorCode, GroveError, messageOf } from '../errors.js'
import { button, html } from './dom.js'
import type { Screen } from './shell.js'
import { unverifiedStatus } from './status.js'
import { expandable } from './text.js'

const BAD_LINK = 'The link is incomplete or mistyped. Ask for it again, or use “Change trust”.'
const UNREACHED = 'The server gave no answer.'

/** Failures that say nothing against the server's data. Any other is an answer that did not verify. */
const NO_ANSWER: Partial<Record<ErrorCode, string>> = {
  NETWORK_FAILED: UNREACHED,
  TIMEOUT: UNREACHED,
  SERVER_FAILED: UNREACHED,
  UNSUPPORTED_PROTOCOL: UNREACHED,
  EXPIRED_REQUEST: 'The server did not take the signed request.',
  LIMIT_EXCEEDED: 'The answer is too large.',
  DATABASE_NOT_FOUND: 'The server does not have this database.',
  NO_CHECKPOINT:
    'The server has no state that matches what you trust. If you gave a past root, the server never had it, or it lies too far back and is not kept.',
  ROOT_NOT_FOUND: 'The server does not know this root.',
  NO_ACCESS: 'This store is encrypted, and only the key of a member can read it.',
  INVALID_ARGUMENT: BAD_LINK,
  INVALID_KEY: BAD_LINK,
  INVALID_READ: BAD_LINK,
  KEY_TOO_LONG: BAD_LINK,
  EMPTY_SUBTREE_NAME: BAD_LINK,
  EMPTY_ID: BAD_LINK,
  INVALID_ID_LENGTH: BAD_LINK,
  INVALID_ID_CHARACTERS: BAD_LINK,
}

const REFUSED: Partial<Record<ErrorCode, string>> = {
  UNTRUSTED_KEY: 'No key that you trust has signed what the server offers. Check the key with the owner.',
  ROLLBACK: 'The server went back to an older state than it showed before.',
  FORK: 'The server now shows a history that lacks entries which it showed before.',
}

export function failureScreen(error: unknown, retry: () => void): Screen {
  const code = error instanceof GroveError ? error.code : undefined
  const excuse = code ? NO_ANSWER[code] : 'The page itself failed.'
  const advice =
    excuse ?? REFUSED[code!] ?? 'The answer of the server does not match what you trust, so none of it is shown.'
  const content = html(
    'section',
    { class: excuse ? 'card' : 'card bad', role: 'alert' },
    html('h2', { id: 'title', tabindex: -1 }, excuse ? 'Could not read the database' : 'Verification failed'),
    code && html('p', {}, html('code', { class: 'error-code' }, code)),
    html('p', {}, advice),
    html('p', { class: 'quiet' }, expandable(messageOf(error), 600)),
    button('Try again', retry, { id: 'retry' }),
  )
  return { status: unverifiedStatus('✕ Not verified: nothing is shown', 'bad'), content }
}
