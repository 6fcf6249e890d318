import { LightClient } from '../client/light-client.js'
import type { SigningKey } from '../entry/keys.js'
import { GroveError } from '../errors.js'
import { databaseView } from './database-view.js'
import { html } from './dom.js'
import { failureScreen } from './failure.js'
import { databaseKeyForm } from './key-form.js'
import { type Place, type Source, fragmentOf, parseFragment } from './link.js'
import { followWrites } from './live.js'
import { pastForm } from './past-form.js'
import { Reading } from './reading.js'
import { type Screen, Shell } from './shell.js'
import { unverifiedStatus, verifiedStatus } from './status.js'
import { trustForm } from './trust-form.js'

// The page's entry point: it follows the URL's fragment, and shows a screen only once all of it is verified.

const server = new URL('.', location.href)
const shell = new Shell({ refresh: () => refresh(), changeTrust, choosePast, forgetKey: () => useKey(undefined) })

let key: SigningKey | undefined
/** The source that the user typed in, as a fragment. Any other came with a link. */
let typed: string | undefined
/** One client serves a source for as long as it can, since its memory is what catches a rollback. */
let session: { source: string; key: SigningKey | undefined; client: LightClient; last?: Reading } | undefined
let loading = new AbortController()
/** Of the verified screen that is shown, if its root is a signed one. */
let shownEntries: number | undefined
let stopFollowing: (() => void) | undefined

function show(screen: Screen): void {
  shownEntries = screen.entries
  shell.show(screen)
}

function supersede(): AbortSignal {
  loading.abort()
  loading = new AbortController()
  return loading.signal
}

function refresh(isAsked = true): void {
  const { source, place } = parseFragment(location.hash)
  if (!isComplete(source)) return changeTrust()
  const signal = supersede()
  void load(source, place, signal, isAsked)
    .catch(screenOfError)
    .then((screen) => signal.aborted || show(screen))
}

function isComplete({ databaseId, trust, rootHash }: Source): boolean {
  return databaseId !== '' && (trust.length > 0 || rootHash !== undefined)
}

async function load(source: Source, place: Place, signal: AbortSignal, isAsked: boolean): Promise<Screen> {
  const current = sessionFor(source)
  shell.showBusy(isAsked)
  const pinnedTo = (rootHash: Uint8Array): LightClient =>
    new LightClient(server, { databaseId: source.databaseId, rootHash, key })
  const present =
    source.rootHash !== undefined && source.trust.length > 0
      ? fragmentOf({ ...source, rootHash: undefined }, place)
      : undefined
  const origin = typed === current.source ? 'that you entered' : 'in your link'
  for (let isLastTry = false; ; isLastTry = true) {
    const reading = new Reading(current.client, pinnedTo, signal, current.last?.answers)
    const content = await databaseView({ place, reading, useKey, href: (other) => fragmentOf(source, other) })
    const status = await verifiedStatus(reading, origin, present)
    current.last = reading
    // A write came in between. One more try usually gives a screen under a single root.
    if (reading.states.length > 1 && !isLastTry) continue
    const screen = {
      entries: () => shownEntries,
      renew: () => refresh(false),
      markOutdated: () => shell.showOutdated(),
    }
    if (source.rootHash === undefined && current === session) stopFollowing ??= followWrites(current.client, screen)
    return { status, content, entries: reading.states.at(-1)!.checkpoint?.entries }
  }
}

function sessionFor(source: Source): NonNullable<typeof session> {
  const name = fragmentOf(source, {})
  if (session?.source === name && session.key === key) return session
  show({ status: unverifiedStatus('Verifying…'), content: html('div') })
  stopFollowing = void stopFollowing?.()
  const saved = session?.source === name ? session.client.save() : undefined
  const trust = source.rootHash === undefined ? source.trust : []
  return (session = { source: name, key, client: new LightClient(server, { ...source, trust, key, saved }) })
}

function screenOfError(error: unknown): Screen {
  if (!(error instanceof GroveError && error.code === 'PERMISSION_DENIED')) return failureScreen(error, () => refresh())
  return { status: unverifiedStatus('Locked: nothing is shown'), content: databaseKeyForm(key, useKey) }
}

function useKey(chosen: SigningKey | undefined): void {
  key = chosen
  shell.showReader(key?.publicKey)
  refresh()
}

function changeTrust(): void {
  supersede()
  const { source, place } = parseFragment(location.hash)
  function choose(chosen: Source): void {
    typed = fragmentOf(chosen, {})
    const isSameDatabase = source.databaseId === chosen.databaseId
    history.pushState(null, '', fragmentOf(chosen, isSameDatabase ? place : {}))
    refresh()
  }
  const content = trustForm(server, source, choose, isComplete(source) ? () => refresh() : undefined)
  show({ status: unverifiedStatus('Nothing is shown until you say what to trust'), content })
}

function choosePast(): void {
  const { source, place } = parseFragment(location.hash)
  if (source.databaseId === '') return changeTrust()
  supersede()
  function choose(rootHash: string): void {
    typed = fragmentOf({ ...source, rootHash }, {})
    history.pushState(null, '', fragmentOf({ ...source, rootHash }, place))
    refresh()
  }
  const content = pastForm(source.rootHash, choose, () => refresh())
  show({ status: unverifiedStatus('Nothing is shown until you give a root'), content })
}

addEventListener('hashchange', () => refresh())
refresh()
