import { readFileSync, statSync } from 'node:fs'
import { quote } from '../../../proofs/bytes.js'
import { MAX_PROOF_BYTES } from '../../../proofs/limits.js'
import { messageOf } from '../../errors.js'
import type { Read } from '../../index.js'
import { planRead } from '../../reads/plan.js'
import { EXIT, Failure, refuse, withFile } from '../failure.js'
import { isRecord, toJson } from '../output/text.js'
import { parseJson } from '../values/json.js'

const FORMAT = 'merkle-grove proof'
const VERSION = 1
const MEMBERS = ['format', 'version', 'question', 'proof']
const MAX_FILE_BYTES = 2 * MAX_PROOF_BYTES

/** It holds no root, so that nobody takes one from the party whose answer is in doubt. */
export interface ProofFile {
  question: Read
  proof: Uint8Array
}

export function formatProofFile({ question, proof }: ProofFile): string {
  const members = { format: FORMAT, version: VERSION, question, proof: Buffer.from(proof).toString('base64') }
  const lines = Object.entries(members).map(([name, value]) => `  "${name}": ${toJson(value)}`)
  return `{\n${lines.join(',\n')}\n}\n`
}

/** A file that cannot be read is a wrong call. Whatever is wrong inside it is a failed proof. */
export function readProofFile(file: string): ProofFile {
  const bytes = withFile(`read ${file}`, () =>
    file !== '-' && statSync(file).size > MAX_FILE_BYTES ? undefined : readFileSync(file === '-' ? 0 : file),
  )
  try {
    return parse(bytes ?? refuse(`it is over ${MAX_FILE_BYTES} bytes long`))
  } catch (error) {
    throw new Failure(EXIT.unproved, 'MALFORMED_PROOF', `${file} is not a valid proof file: ${messageOf(error)}`)
  }
}

function parse(bytes: Uint8Array): ProofFile {
  // Windows PowerShell redirects output as UTF-16.
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8'
  const content = parseJson(new TextDecoder(encoding, { fatal: true }).decode(bytes), 'its text')
  if (!isRecord(content) || content.format !== FORMAT) refuse(`its format is not "${FORMAT}"`)
  if (content.version !== VERSION)
    refuse(`it has version ${toJson(content.version)}, and this release reads ${VERSION}`)
  const stranger = Object.keys(content).find((name) => !MEMBERS.includes(name))
  if (stranger !== undefined) refuse(`it has the unknown member ${quote(stranger)}`)
  const proof = Buffer.from(typeof content.proof === 'string' ? content.proof : '', 'base64')
  if (proof.toString('base64') !== content.proof) refuse('its proof is not base64')
  const question = content.question as Read
  planRead(question, [])
  return { question, proof }
}

export function isProofFile(file: string): boolean {
  try {
    return Boolean(readProofFile(file))
  } catch {
    return false
  }
}
