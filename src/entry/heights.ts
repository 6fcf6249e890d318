import { GroveError } from '../errors.js'

export type HeightStrategy = 'incremental' | 'timestamp'

export const HEIGHT_STRATEGY = 'height_strategy'

/** How far ahead of a replica's clock a height may leap before the entry has to wait. */
export const MAX_LEAD_MS = 24 * 60 * 60 * 1000

export function isHeightStrategy(value: unknown): value is HeightStrategy {
  return value === 'incremental' || value === 'timestamp'
}

export function checkHeightStrategy(value: unknown): HeightStrategy {
  if (isHeightStrategy(value)) return value
  throw new GroveError('INVALID_ARGUMENT', "a height strategy is 'incremental' or 'timestamp'")
}

/** -1 for none, so that the first height is 0. */
export function highestOf(parents: readonly { height: number }[]): number {
  return parents.reduce((highest, { height }) => Math.max(highest, height), -1)
}

export function nextHeight(strategy: HeightStrategy, highestParent: number, now: number): number {
  return Math.max(highestParent + 1, strategy === 'timestamp' ? now : 0)
}

/**
 * The time from which a height is acceptable. Without a bound, one entry could leap to the greatest height and leave
 * none for its descendants. One step above the highest parent is always acceptable.
 */
export function acceptableFrom(height: number, highestParent: number): number {
  return height <= highestParent + 1 ? 0 : height - MAX_LEAD_MS
}
