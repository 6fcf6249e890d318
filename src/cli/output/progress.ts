const DELAY_MS = 400
const INTERVAL_MS = 100
const BAR_WIDTH = 20
const CLEAR_LINE = '\r\x1b[K'

const enabled = process.stderr.isTTY && process.env.TERM !== 'dumb'
let nextDraw = performance.now() + DELAY_MS
let drawn = false

/** One line on a terminal, once work has taken a while. `describe` is called only when the line is drawn. */
export function showProgress(describe: () => string, fraction?: number): void {
  if (!enabled || performance.now() < nextDraw) return
  nextDraw = performance.now() + INTERVAL_MS
  const line = (fraction === undefined ? '' : bar(Math.min(fraction, 1))) + describe()
  process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1))
  drawn = true
}

function bar(fraction: number): string {
  const filled = '#'.repeat(Math.floor(fraction * BAR_WIDTH))
  return `[${filled.padEnd(BAR_WIDTH, '.')}] ${String(Math.floor(fraction * 100)).padStart(3)}%  `
}

export function clearProgress(): void {
  if (drawn) process.stderr.write(CLEAR_LINE)
  drawn = false
}

/** For work that does not say how far it has come. */
export async function whileShowing<T>(label: string, work: Promise<T>): Promise<T> {
  const start = performance.now()
  const draw = (): void => showProgress(() => `${label}… ${Math.round((performance.now() - start) / 1000)} s`)
  const timer = setInterval(draw, INTERVAL_MS)
  draw()
  return work.finally(() => clearInterval(timer))
}
