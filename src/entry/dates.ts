// A Date is CBOR's tag 1: seconds since 1970, with the milliseconds as a fraction.

export const DATE_TAG = 0xc1

/** Also those of another realm. */
export function isDate(value: unknown): value is Date {
  return typeof value === 'object' && Object.prototype.toString.call(value) === '[object Date]'
}

export const secondsOf = (date: Date): number => date.getTime() / 1000

/** Undefined unless `secondsOf` gives just this number. */
export function dateFromSeconds(seconds: number): Date | undefined {
  // Multiplying all of it by 1,000 would round some distant times to the wrong millisecond.
  const whole = Math.floor(seconds)
  const date = new Date(whole * 1000 + Math.round((seconds - whole) * 1000))
  return secondsOf(date) === seconds ? date : undefined
}
