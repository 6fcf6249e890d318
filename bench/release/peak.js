// Loaded before a command, to tell its peak resident memory in bytes.
import { writeSync } from 'node:fs'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) process.on('exit', () => writeSync(2, `\npeak ${1024 * process.resourceUsage().maxRSS}\n`))
