import { lazy } from '../../platform/lazy.js'

export const loadUpkeep = lazy(() => import('./index.js'))
