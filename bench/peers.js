// The systems that we compare with are not installed with the project. Those in JavaScript are a package of their own,
// bench/peers, whose files pass their exports on. It holds fs-native-extensions at 1.4.5, which still loads on Node 20.
import { existsSync } from 'node:fs'
import { inBench } from './measure.js'

const harness = (name, folder, variable) => ({
  name,
  variable,
  path: process.env[variable] || inBench(`${folder}/target/release/${folder}-peer`),
  build: `cargo build --release --manifest-path bench/${folder}/Cargo.toml`,
})

export const GROVEDB = harness('GroveDB', 'grovedb', 'GROVEDB_PEER')
export const NOMT = harness('NOMT', 'nomt', 'NOMT_PEER')

/** Says how to get a peer that is missing. */
function isThere(name, path, command) {
  if (existsSync(path)) return true
  console.log(`\n${name} is left out. To get it: ${command}`)
  return false
}

export const hasHarness = ({ name, path, build }) => isThere(name, path, build)
export const hasPackage = (name) => isThere(name, inBench(`peers/node_modules/${name}`), 'npm ci --prefix bench/peers')
