// Runs the three programs as processes, each with its own folder, for the demo and its test.
import { execFile, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { keyIn } from './key.js'

export class Parties {
  #token = randomUUID()
  #running = []

  constructor(folder) {
    this.folder = folder
  }

  #argumentsOf(party, args) {
    return [fileURLToPath(new URL(`${party}.js`, import.meta.url)), join(this.folder, party), ...args]
  }

  /** Answers with a function that gives the next line which the program prints. */
  #start(party, args, env) {
    const options = { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'inherit'] }
    const child = spawn(process.execPath, this.#argumentsOf(party, args), options)
    this.#running.unshift({ child, ended: once(child, 'exit') })
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
    return async () => (await lines.next()).value ?? Promise.reject(new Error(`the ${party} has ended`))
  }

  async start() {
    const [witness, auditor] = [await keyIn(join(this.folder, 'witness')), await keyIn(join(this.folder, 'auditor'))]
    const fromService = this.#start('service', [witness.publicKey, auditor.publicKey], { TOKEN: this.#token })
    const { url, databaseId, publicKey } = JSON.parse(await fromService())
    const fromWitness = this.#start('witness', [url, databaseId])
    Object.assign(this, { url, databaseId, trust: [publicKey, witness.publicKey], fromWitness })
  }

  async call(method, path, body) {
    const headers = { authorization: `Bearer ${this.#token}` }
    const response = await fetch(this.url + path, { method, headers, body: JSON.stringify(body) })
    const answer = await response.json()
    if (!response.ok) throw new Error(`${response.status}: ${answer.error}`)
    return answer
  }

  async untilWitnessed(root) {
    while ((await this.fromWitness()) !== `signed ${root}`);
  }

  async audit(root) {
    const args = this.#argumentsOf('auditor', [this.url, this.databaseId, root, ...this.trust])
    return (await promisify(execFile)(process.execPath, args)).stdout
  }

  async stop() {
    for (const { child, ended } of this.#running.splice(0)) {
      child.kill()
      await ended
    }
  }
}
