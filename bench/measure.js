import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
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
