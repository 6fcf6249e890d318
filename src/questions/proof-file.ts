import { bytesOf, keyOf, quote } from '../../proofs/bytes.js'
import { MAX_PROOF_BYTES } from '../../proofs/limits.js'
import type { Read, Value } from '../client/index.js'
import { planRead } from '../reads/plan.js'
import { refuse } from './refuse.js'
import { isRecord, toJson } from './text/text.js'
import { parseJson } from './values/json.js'
import { revived } from './values/revived.js'

const FORMAT = 'merkle-grove proof'
const VERSION = 1
const MEMBERS = ['format', 'version', 'question', 'proof', 'coverage']
export const MAX_FILE_BYTES = 2 * MAX_PROOF_BYTES

export interface ReadProof {
  question: Read
  proof: Uint8Array
  /** By probe: a proof that it finds nothing, or null, which admits that it finds rows and shows none of them. */
  coverage: Map<string, Uint8Array | null>
}

/** That a root holds every entry of an earlier one. */
export interface ConsistencyProof {
  question: typeof CONSISTENCY
  proof: Uint8Array
  coverage?: undefined
}

/** It holds no root, so that nobody takes one from the party whose answer is in doubt. */
export type ProofFile = ReadProof | ConsistencyProof

export const CONSISTENCY = { kind: 'consistency' } as const
export const isOfConsistency = (file: ProofFile): file is ConsistencyProof => file.question === CONSISTENCY

const toBase64 = (bytes: Uint8Array): string => btoa(keyOf(bytes))

function fromBase64(text: unknown, what: string): Uint8Array {
  const isAlphabet =
    typeof text === 'string' && text.length % 4 === 0 && !/[^A-Za-z\d+/]/.test(text.replace(/==?$/, ''))
  const bytes = isAlphabet ? bytesOf(atob(text)) : undefined
  return bytes && toBase64(bytes) === text ? bytes : refuse(`${what} is not base64`)
}

export function formatProofFile({ question, proof, coverage }: ProofFile): string {
  const further = Array.from(coverage ?? [], ([name, each]) => [name, each && toBase64(each)] as const)
  const members = {
    format: FORMAT,
    version: VERSION,
    question,
    proof: toBase64(proof),
    ...(further.length > 0 && { coverage: Object.fromEntries(further) }),
  }
  const lines = Object.entries(members).map(([name, value]) => `  "${name}": ${toJson(value)}`)
  return `{\n${lines.join(',\n')}\n}\n`
}

/** Throws an error whose message says what is wrong with "it". */
export function parseProofFile(bytes: Uint8Array): ProofFile {
  // Windows PowerShell redirects output as UTF-16.
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8'
  const content = parseJson(new TextDecoder(encoding, { fatal: true }).decode(bytes), 'its text')
  if (!isRecord(content) || content.format !== FORMAT) refuse(`its format is not "${FORMAT}"`)
  if (content.version !== VERSION)
    refuse(`it has version ${toJson(content.version)}, and this release reads ${VERSION}`)
  const stranger = Object.keys(content).find((name) => !MEMBERS.includes(name))
  if (stranger !== undefined) refuse(`it has the unknown member ${quote(stranger)}`)
  const proof = fromBase64(content.proof, 'its proof')
  if (toJson(content.question) === toJson(CONSISTENCY) && !content.coverage) return { question: CONSISTENCY, proof }
  const { coverage = {} } = content
  if (!isRecord(coverage)) refuse('its coverage is not an object')
  const further = Object.entries(coverage).map(
    ([name, text]) => [name, text === null ? null : fromBase64(text, `its coverage ${quote(name)}`)] as const,
  )
  const question = revived(content.question as Value) as unknown as Read
  planRead(question, [])
  return { question, proof, coverage: new Map(further) }
}
