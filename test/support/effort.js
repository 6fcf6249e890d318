/** Set in CI. Tests then try more cases, and fail where they would skip for want of a program. */
export const isThorough = process.env.GROVE_TEST_EVERYTHING === '1'
