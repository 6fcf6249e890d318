import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import fc from 'fast-check'
import { Grove } from 'merkle-grove'
import { hex } from '../support/bytes.js'
import { scaled } from '../support/effort.js'
import { tempDir } from '../support/storages.js'
import { step } from './workload.js'

const KILLS = Number(process.env.GROVE_KILLS ?? scaled(3, 20))
const KILLS_PER_GROVE = 10

/** Answers with the number of steps that were acknowledged. */
async function writeUntilKilled(directory, done, options, delay) {
  const script = fileURLToPath(new URL('writer.js', import.meta.url))
  const child = spawn(process.execPath, [script, directory, done, JSON.stringify(options)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  let printed = ''
  child.stdout.on('data', (chunk) => (printed += chunk))
  const closed = once(child, 'close')
  await Promise.race([once(child.stdout, 'data'), closed])
  await sleep(delay)
  child.kill('SIGKILL')
  assert.deepEqual(await closed, [null, 'SIGKILL'])
  return done + printed.split('\n').length - 1
}

const plans = fc.sample(
  fc.record({
    delay: fc.nat(120),
    durability: fc.constantFrom('fsync', 'process'),
    // With the small cache, pages are saved every few writes; with the large one, the journal grows long.
    cacheBytes: fc.constantFrom(200_000, 50_000_000),
  }),
  { seed: 1, numRuns: KILLS, unbiased: true },
)

for (let first = 0; first < KILLS; first += KILLS_PER_GROVE) {
  const kills = plans.slice(first, first + KILLS_PER_GROVE)
  test(`kills ${first + 1} to ${first + kills.length}: each acknowledged write is there, and none is half there`, async () => {
    const [directory, model] = [tempDir(), await Grove.open()]
    let done = 0
    for (const { delay, ...options } of kills) {
      const acknowledged = await writeUntilKilled(directory, done, options, delay)
      while (done < acknowledged) await step(model, done++)
      // Read-only, so that the next writer starts from the journal as the kill left it.
      const grove = await Grove.open(directory, { readOnly: true })
      const root = hex(await grove.rootHash())
      // The write that was under way may be there too, whole.
      if (root !== hex(await model.rootHash())) await step(model, done++)
      assert.equal(root, hex(await model.rootHash()), `after ${done} steps`)
      assert.deepEqual(await grove.check(), { ok: true, problems: [] })
      await grove.close()
    }
    rmSync(directory, { recursive: true })
  })
}
