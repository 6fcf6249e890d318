export const EVERY_NUMBER = { gte: -Number.MAX_VALUE, lte: Number.MAX_VALUE }

/** The significant digits and the power of ten, which all spellings of a decimal number share. */
function canonical(literal: string): string {
  const [, whole = '', fraction = '', exponent = '0'] = /^-?(\d*)\.?(\d*)(?:e(.+))?$/i.exec(literal) ?? []
  const digits = whole + fraction
  const start = digits.search(/[1-9]/)
  if (start < 0) return '0'
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return `${digits.slice(start, end)}e${whole.length - start + Number(exponent)}`
}

/** The number, unless it would come back with other digits than were written. */
export function exactNumber(literal: string): number | undefined {
  const number = Number(literal)
  const written = String(number)
  return Number.isFinite(number) && (written === literal || canonical(written) === canonical(literal))
    ? number
    : undefined
}

/** As `exactNumber`, but an integer beyond 2^53 becomes a bigint where 64 bits hold it. */
export function exactNumeric(literal: string): number | bigint | undefined {
  if (/^-?\d{16,20}$/.test(literal) && !Number.isSafeInteger(Number(literal))) {
    const integer = BigInt(literal)
    if (integer >= -(2n ** 63n) && integer < 2n ** 64n) return integer
  }
  return exactNumber(literal)
}

/** How many digits follow the point in the shortest spelling. */
export function decimalsOf(number: number): number {
  const [, fraction = '', exponent = '0'] = /^-?\d+(?:\.(\d+))?(?:e(.+))?$/.exec(String(number)) ?? []
  return Math.max(0, fraction.length - Number(exponent))
}

/** A sum, which is in units of 10^-decimals, as a decimal number. */
export function showSum(units: bigint, decimals: number): string {
  const digits = String(units < 0 ? -units : units).padStart(decimals + 1, '0')
  const point = digits.length - decimals
  return `${units < 0 ? '-' : ''}${digits.slice(0, point)}${decimals > 0 ? '.' : ''}${digits.slice(point)}`
}
