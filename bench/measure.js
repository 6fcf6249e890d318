import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

/** Operations a second. */
export async function rate(count, work) {
  const start = performance.now()
  await work()
  return (count * 1000) / (performance.now() - start)
}

/** The milliseconds that `work` takes, and its result. */
export async function timed(work) {
  const start = performance.now()
  const result = await work()
  return [performance.now() - start, result]
}

/** The rate of calling `work(i)` one after another. */
export function rateOfEach(count, work) {
  return rate(count, async () => {
    for (let i = 0; i < count; i++) await work(i)
  })
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

/** The median of each figure of some rounds. */
export const medians = (rounds) =>
  Object.fromEntries(Object.keys(rounds[0]).map((name) => [name, median(rounds.map((round) => round[name]))]))

export async function inTempDir(work) {
  const directory = mkdtempSync(join(tmpdir(), 'merkle-grove-bench-'))
  try {
    return await work(directory)
  } finally {
    rmSync(directory, { recursive: true, force: true })
  }
}

/** Runs the systems by turns, each in a fresh directory. Gives the name and the medians of each. */
export async function byTurns(title, systems, rounds) {
  const results = Object.entries(systems).map(([name, run]) => ({ name, run, figures: [] }))
  for (let round = 1; round <= rounds; round++) {
    for (const { name, run, figures } of results) {
      console.error(`${title}, round ${round} of ${rounds}: ${name}`)
      figures.push(await inTempDir(run))
    }
  }
  return results.map(({ name, figures }) => [name, medians(figures)])
}

/** A share of a count, in whole units. */
export const scaled = (count, scale, unit = 1) => Math.ceil((count * scale) / unit) * unit

export function sizeOnDisk(directory) {
  const files = readdirSync(directory, { recursive: true }).map((name) => statSync(join(directory, name)))
  return files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0)
}

/** The resident memory of a process that is not mapped from files. Only Linux tells. */
function anonymousMemory(pid) {
  try {
    return 1024 * /RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]
  } catch {
    return 0
  }
}

/** Runs a program that prints a JSON object, and adds the peak of its anonymous memory to that. */
export async function runForJson(program, args) {
  const running = promisify(execFile)(program, args.map(String))
  let peak = 0
  const sampler = setInterval(() => (peak = Math.max(peak, anonymousMemory(running.child.pid))), 50)
  const { stdout } = await running.finally(() => clearInterval(sampler))
  return { ...JSON.parse(stdout), anonymous: peak || undefined }
}

export const inBench = (path) => fileURLToPath(new URL(path, import.meta.url))

export const whole = (n) => (n === undefined ? '' : Number(n.toPrecision(3)).toLocaleString('en'))
export const times = (a, b) => (a && b ? `${(a / b).toFixed(a / b < 10 ? 2 : 0)}×` : '')

export function printTable(title, rows) {
  const lines = rows
    .toSpliced(
      1,
      0,
      rows[0].map(() => '---'),
    )
    .map((row) => `| ${row.join(' | ')} |`)
  console.log(`\n### ${title}\n\n${lines.join('\n')}`)
}

/** Prints the results of `byTurns`, with the first over each other. A row is `[figure, title, divisor?]`. */
export function printSideBySide(title, heading, [[ourName, ours], ...others], rows) {
  printTable(title, [
    [heading, ourName, ...others.flatMap(([name]) => [name, 'ratio'])],
    ...rows.map(([figure, words, divisor = 1]) => {
      const cell = (figures) => whole(figures[figure] && figures[figure] / divisor)
      return [words, cell(ours), ...others.flatMap(([, theirs]) => [cell(theirs), times(ours[figure], theirs[figure])])]
    }),
  ])
}
