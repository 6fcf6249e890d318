export const FIRST_RETRY_MS = 250

/** How long to wait after so many earlier failures in a row. It varies, so that those who failed together part. */
export const backoff = (failures: number, most = 30_000): number =>
  Math.round(Math.min(most, FIRST_RETRY_MS * 2 ** failures) * (0.5 + Math.random() / 2))
