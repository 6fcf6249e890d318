import assert from 'node:assert/strict'
import { test } from 'node:test'
import { WORKLOAD, outputOf } from './programs.js'
import { longRun } from '../support/effort.js'

const ON_DEMAND = ['@hono/node-server', '@node-rs/crc32', 'classic-level', 'fs-native-extensions', 'hono', 'node:http']

// The debugger hears of every script that is compiled, whether it is imported, required or built in.
const PROGRAM = `
  import { Session } from 'node:inspector'
  const scripts = []
  const session = new Session()
  session.connect()
  session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params.url))
  session.post('Debugger.enable')

  const work = await import(${JSON.stringify(WORKLOAD)})
  await work.inMemory()
  const forMemory = [...scripts]
  await work.onDiskAndServed('.')
  console.log(JSON.stringify([forMemory, scripts]))`

test('addons and the HTTP server load only when they are used', longRun, () => {
  const [forMemory, forAll] = outputOf('program.mjs', PROGRAM).map((urls) =>
    ON_DEMAND.filter((name) => urls.some((url) => url === name || url.includes(`/node_modules/${name}/`))),
  )
  assert.deepEqual(forMemory, [])
  assert.deepEqual(forAll, ON_DEMAND)
})
