import { readFileSync, statSync } from 'node:fs'
import { messageOf } from '../../errors.js'
import { MAX_FILE_BYTES, type ProofFile, parseProofFile } from '../../questions/proof-file.js'
import { refuse } from '../../questions/refuse.js'
import { EXIT, Failure, withFile } from '../failure.js'

/** A file that cannot be read is a wrong call. Whatever is wrong inside it is a failed proof. */
export function readProofFile(file: string): ProofFile {
  const bytes = withFile(`read ${file}`, () =>
    file !== '-' && statSync(file).size > MAX_FILE_BYTES ? undefined : readFileSync(file === '-' ? 0 : file),
  )
  try {
    return parseProofFile(bytes ?? refuse(`it is over ${MAX_FILE_BYTES} bytes long`))
  } catch (error) {
    throw new Failure(EXIT.unproved, 'MALFORMED_PROOF', `${file} is not a valid proof file: ${messageOf(error)}`)
  }
}

export function isProofFile(file: string): boolean {
  try {
    return Boolean(readProofFile(file))
  } catch {
    return false
  }
}
