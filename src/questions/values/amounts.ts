import { exactNumber } from './numbers.js'

export const MARKS = ['point', 'comma'] as const
/** What marks decimals. The other may then group thousands. */
export type Mark = (typeof MARKS)[number]

/** An amount as people write it, taken apart. */
export interface Amount {
  isNegative: boolean
  /** With their marks, which a single cell may leave in doubt. */
  digits: string
  /** A currency or %. Empty if there is none. */
  unit: string
}

const LONGEST_AMOUNT = 64
const LOCAL_SIGNS =
  /^([A-Z]{0,3}\p{Sc}|\p{Sc}[A-Z]{2,3}|%|kr\.?|Kr\.?|zł|Kč|Ft|lei|лв\.?|руб\.?|грн|S?Fr\.?|Rs\.?|Rp|RM|R|TL|円|元|원)$/u
const PARTS = /^(\D*?)((?:\d|(?<!\p{L})[.,]\d)(?:[\d.,'’ ]*\d)?(?:[eE][+-]\d+)?)(\D*)$/u
/** Thousands come in threes, or in India in twos before the last three. */
const DIGITS = {
  point: /^(\d*|[1-9]\d{0,2}([,'’ ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d+)?(e[+-]\d+)?$/i,
  comma: /^(\d*|[1-9]\d{0,2}([.'’ ]\d{3})+)(,\d+)?(e[+-]\d+)?$/i,
}

let currencies: Set<string> | undefined
const isUnit = (text: string): boolean =>
  text === '' || LOCAL_SIGNS.test(text) || (currencies ??= new Set(Intl.supportedValuesOf('currency'))).has(text)

/** A minus on either side, brackets and DR all make it negative. Two of them are no amount. */
export function splitAmount(given: string): Amount | undefined {
  if (given.length > LONGEST_AMOUNT) return undefined
  const text = given
    // Only full-width forms: 10² is not 102.
    .replace(/[！-～￠-￦]/g, (wide) => wide.normalize('NFKC'))
    .replace(/\p{Cf}/gu, '')
    .replace(/\s/g, ' ')
    .replace(/[−–‒]/g, '-')
  // In 12,- and 12.- the dash stands for no cents.
  const [, before, digits, after] = PARTS.exec(text.replace(/(?<=\d)[.,]--?(?!\d)/, '')) ?? []
  if (digits === undefined) return undefined
  const side = /(?<![a-z])(CR|DR)\.? *$/i
  const around = `${before!} ${after!.replace(side, '')}`
  const signs = (around.match(/[-+()]/g)?.join('') ?? '') + (side.exec(after!)?.[1]!.toUpperCase() ?? '')
  if (!['', '+', 'CR', '-', 'DR', '()'].includes(signs) || before!.includes(')') || after!.includes('('))
    return undefined
  const units = around.split(/[-+() ]+/).filter(Boolean)
  if (units.length > 2 || !units.every(isUnit)) return undefined
  return { isNegative: ['-', 'DR', '()'].includes(signs), digits, unit: units.join(' ') }
}

/** Undefined if the digits do not fit that mark, or a number cannot keep them all. */
export function amountOf({ isNegative, digits }: Amount, mark: Mark): number | undefined {
  if (!DIGITS[mark].test(digits)) return undefined
  const number = exactNumber(withoutGroups(digits, mark))
  if (number === undefined || (Number.isInteger(number) && !Number.isSafeInteger(number) && !/e/i.test(digits)))
    return undefined
  return isNegative && number !== 0 ? -number : number
}

/** In JavaScript's spelling. */
export const withoutGroups = (digits: string, mark: Mark): string =>
  digits.replace(mark === 'comma' ? /[^\d,eE+-]/g : /[^\d.eE+-]/g, '').replace(',', '.')

export function looksLikeAmount(text: string): boolean {
  const amount = splitAmount(text)
  return amount !== undefined && MARKS.some((mark) => DIGITS[mark].test(amount.digits))
}
