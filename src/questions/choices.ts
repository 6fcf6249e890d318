import type { Value } from '../client/index.js'
import { isRecord } from './text/text.js'
import { MARKS, type Mark } from './values/amounts.js'
import { DATE_ORDERS, type DateOrder, isZone } from './values/dates.js'

/** The member of a store's `config`, in `_index`, that holds its choices. */
export const CHOICES_KEY = 'import'

/** How a store's files are read, which it remembers for the next. Null where no file has shown the spelling yet. */
export interface Choices {
  dates: Map<string, DateOrder | null>
  numbers: Map<string, Mark | null>
  missing: string[]
  zone: string | undefined
}

/** Any writer can put anything there, so what makes no sense counts as absent. */
export function choicesFrom(stored: unknown): Choices {
  const { dates, numbers, missing, zone } = isRecord(stored) ? stored : {}
  const columns = <Way>(given: unknown, ways: readonly Way[]): Map<string, Way | null> =>
    new Map(
      Object.entries(isRecord(given) ? given : {}).map(([name, way]) => [name, ways.find((w) => w === way) ?? null]),
    )
  return {
    dates: columns(dates, DATE_ORDERS),
    numbers: columns(numbers, MARKS),
    missing: Array.isArray(missing) ? missing.filter((text) => typeof text === 'string') : [],
    zone: typeof zone === 'string' && isZone(zone) ? zone : undefined,
  }
}

/** Undefined if there are none. */
export function choicesToValue({ dates, numbers, missing, zone }: Choices): Value | undefined {
  const value = {
    ...(dates.size > 0 && { dates: Object.fromEntries(dates) }),
    ...(numbers.size > 0 && { numbers: Object.fromEntries(numbers) }),
    ...(missing.length > 0 && { missing }),
    ...(zone !== undefined && { zone }),
  }
  return Object.keys(value).length > 0 ? value : undefined
}
