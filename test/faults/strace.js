import { fork, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { longRun } from '../support/effort.js'
import { tempDir } from '../support/storages.js'

const canTrace = () => process.getuid?.() === 0 && spawnSync('strace', ['-V']).status === 0

/** Options for `test`. */
export const needsStrace = {
  skip: longRun.skip ?? (!canTrace() && !process.env.CI && 'needs strace, and root to attach it'),
}

/** Every file that a small grove may come to have. strace leaves calls on any other alone. */
function filesOf(directory) {
  const numbered = Array.from({ length: 40 }, (_, n) => String(n).padStart(6, '0')).flatMap((n) => [
    ...['ldb', 'log', 'dbtmp'].map((extension) => `${n}.${extension}`),
    `MANIFEST-${n}`,
    `wal-000000${n}.log`,
  ])
  return ['', 'GROVE', 'PROGRESS', 'CURRENT', 'LOCK', 'LOG', 'LOG.old', ...numbered].map((name) =>
    join(directory, name),
  )
}

/** A process that runs traced.js. strace counts calls for each thread apart, so it is attached to one at a time. */
export class Subject {
  static async start() {
    const subject = new Subject()
    const env = { ...process.env, UV_THREADPOOL_SIZE: '1', NODE_NO_WARNINGS: '1' }
    subject.child = fork(new URL('traced.js', import.meta.url), { env, execArgv: [] })
    subject.ended = once(subject.child, 'exit').then(() => ['killed'])
    subject.threads = (await once(subject.child, 'message'))[0].sort((a, b) => a - b)
    return subject
  }

  /** Runs a job under strace. Threads are named by their place in the order of starting. */
  async trace(job, threads, options = []) {
    const output = join(tempDir(), 'trace')
    const targets = threads.flatMap((n) => ['-p', this.threads[n]])
    const files = filesOf(job.directory).flatMap((file) => ['-P', file])
    const strace = spawn('strace', ['-o', output, ...targets, ...files, ...options], {
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    const closed = once(strace, 'close')
    await new Promise((resolve, reject) => {
      let said = ''
      strace.stderr.on('data', (text) => (said += text).split(' attached').length > threads.length && resolve())
      closed.then(() => reject(new Error(`strace did not attach: ${said}`)), reject)
    })
    this.child.send(job)
    const [outcome] = await Promise.race([once(this.child, 'message'), this.ended])
    strace.kill()
    await closed
    return { outcome, trace: readFileSync(output, 'utf8') }
  }

  /** Each call that a job makes on its directory, as the thread, the name, and which of those it is. */
  async callsOf(job) {
    const { trace } = await this.trace(job, [...this.threads.keys()])
    const counts = new Map()
    return [...trace.matchAll(/^(\d+) +(\w+)\(.*$/gm)].map(([line, id, name]) => {
      counts.set(id + name, (counts.get(id + name) ?? 0) + 1)
      return { thread: this.threads.indexOf(id), name, nth: counts.get(id + name), line }
    })
  }

  /** `effect` is such as `error=EIO`. Answers with undefined if the call was not made this time. */
  async inject(job, { thread, name, nth }, effect) {
    const { outcome, trace } = await this.trace(job, [thread], ['-e', `inject=${name}:${effect}:when=${nth}`])
    return trace.includes('(INJECTED)') || outcome === 'killed' ? outcome : undefined
  }

  stop() {
    this.child.kill()
  }
}
