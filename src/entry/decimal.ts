// 0.1 + 0.2 is 0.3 to a bookkeeper. So sums and increments take each number as its shortest decimal spelling.

/** `digits` × 10^`exponent` */
interface Decimal {
  digits: bigint
  exponent: number
}

function decimalOf(n: number | bigint): Decimal {
  if (typeof n === 'bigint' || Number.isSafeInteger(n)) return { digits: BigInt(n), exponent: 0 }
  const [mantissa = '', exponent] = n.toExponential().split('e')
  const [whole = '', fraction = ''] = mantissa.split('.')
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length }
}

const scaled = ({ digits, exponent }: Decimal, to: number): bigint => digits * 10n ** BigInt(exponent - to)

/** In units of 10^-`decimals`. Undefined if it has more decimals than that. */
export function inUnits(n: number | bigint, decimals: number): bigint | undefined {
  const decimal = decimalOf(n)
  return decimal.exponent < -decimals ? undefined : scaled(decimal, -decimals)
}

export const fits64Bits = (n: bigint): boolean => n >= -(2n ** 63n) && n < 2n ** 64n

/** A bigint if one is and the other is whole, else the nearest number. Undefined if that cannot be stored. */
export function addDecimals(a: number | bigint, b: number | bigint): number | bigint | undefined {
  const [first, second] = [decimalOf(a), decimalOf(b)]
  const exponent = Math.min(first.exponent, second.exponent, 0)
  const digits = scaled(first, exponent) + scaled(second, exponent)
  if (exponent === 0 && (typeof a === 'bigint' || typeof b === 'bigint')) return fits64Bits(digits) ? digits : undefined
  const sum = Number(`${digits}e${exponent}`)
  return Number.isFinite(sum) ? sum + 0 : undefined
}
