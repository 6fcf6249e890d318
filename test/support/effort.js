// `npm test` is the quick run. `npm run test:all` is the thorough one.

/** Set by `npm run test:all`. Tests then try more cases, and fail where they would skip for want of a program. */
export const isThorough = process.env.GROVE_TEST_EVERYTHING === '1'

/** Options for a `test` or `describe` that the quick run skips. Spread it last: `{ ...needsShell, ...longRun }`. */
export const longRun = isThorough ? {} : { skip: 'a long run: npm run test:all has it' }

/** A count, a size or a list of cases, for each of the two runs. */
export const scaled = (quick, full) => (isThorough ? full : quick)
