import { lazy } from '../../platform/lazy.js'
import type { Reveal } from '../../reads/reveal.js'
import type { DatabaseView } from '../view/database-view.js'
import type { Viewer } from './reveal.js'

// A database that has never used encryption or erasable values loads none of the code for them.

export const loadContents = lazy(() => import('./contents.js'))
const loadReveal = lazy(() => import('./reveal.js'))
export const loadEnclose = lazy(() => import('./enclose.js'))

/** Undefined where there is nothing to reveal. */
export function revealerOf(state: DatabaseView, viewer: Viewer): Reveal | undefined {
  if (viewer.present.usesSecrets)
    return async (answer, subject) => (await loadReveal()).reveal(answer, state, subject, viewer)
}
