import type { LightClient } from '../client/light-client.js'

/** Under a stream of writes, a screen stays at least this long. */
const PAUSE_MS = 1000

/** A new screen would take away what the reader is typing, selecting, or has opened or saved. */
function isReaderBusy(): boolean {
  const isTyping = [...document.querySelectorAll('input')].some((input) => input.value !== input.defaultValue)
  const hasOpened = document.querySelector('details[open], select:focus, .saved:not(:empty), main[aria-busy=true]')
  return isTyping || hasOpened !== null || getSelection()?.isCollapsed === false
}

interface Screen {
  /** The number of entries under its root. Undefined while it shows no rows. */
  entries(): number | undefined
  renew(): void
  /** It cannot be renewed just now. */
  markOutdated(): void
}

/** Renews the screen when the database has been written. Answers with the way to stop. */
export function followWrites(client: LightClient, screen: Screen): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined
  function look(): void {
    timer = undefined
    const shown = screen.entries()
    if (shown === undefined || (client.knownEntries ?? shown) <= shown) return
    if (isReaderBusy()) screen.markOutdated()
    else screen.renew()
    lookSoon()
  }
  const lookSoon = (): void => void (timer ??= setTimeout(look, PAUSE_MS))
  // What is on the screen stays true under its root, whatever fails here. The next screen would show the failure.
  const stop = client.watch({ kind: 'tips' }, lookSoon, { onError: () => {} })
  return () => (clearTimeout(timer), stop())
}
