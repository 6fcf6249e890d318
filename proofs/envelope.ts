import { GroveError } from '../src/errors.js'
import { type Key, isBytes, keyOf } from './bytes.js'
import { Reader, type Writer } from './codec.js'
import { MAX_KEY_BYTES, MAX_PATH_LENGTH, MAX_PROOF_BYTES, MAX_PROOF_LAYERS } from './limits.js'

/** The proof of one tree, with the proofs of the trees inside it that the query goes into. */
export interface Layer {
  /** 0 for a Merkle AVL tree; 1 to 4 are GroveDB's other structures. */
  kind: number
  ops: Uint8Array
  children: Map<Key, Layer> | undefined
}

export interface Envelope {
  version: number
  top: Layer
}

export function checkProofSize(bytes: number, layers: number, depth: number): void {
  const over =
    (bytes > MAX_PROOF_BYTES && `${MAX_PROOF_BYTES} bytes`) ||
    (layers > MAX_PROOF_LAYERS && `${MAX_PROOF_LAYERS} layers`) ||
    (depth > MAX_PATH_LENGTH && `${MAX_PATH_LENGTH + 1} levels of nesting`)
  if (over) throw new GroveError('LIMIT_EXCEEDED', `the proof is over the limit of ${over}; ask for less, with a limit`)
}

/** Splits a proof into its layers. Their ops are views of it, and are not read yet. */
export function readEnvelope(proof: Uint8Array): Envelope {
  if (!isBytes(proof)) throw new GroveError('INVALID_ARGUMENT', 'a proof must be a Uint8Array')
  // Views of a plain Uint8Array are cheaper than those of a Node Buffer.
  const plain = proof.constructor === Uint8Array ? proof : new Uint8Array(proof.buffer, proof.byteOffset, proof.length)
  const reader = new Reader(plain, 'MALFORMED_PROOF', 'the proof')
  let layers = 0

  function readLayer(depth: number): Layer {
    checkProofSize(proof.length, ++layers, depth)
    const layer: Layer = { kind: version === 0 ? 0 : reader.byte(), ops: reader.sized(), children: undefined }
    if (layer.kind > 4) reader.fail('has a layer of an unknown kind')
    let previous: Key | undefined
    for (let count = reader.length(); count > 0; count--) {
      const start = reader.skip(reader.length())
      if (reader.at - start > MAX_KEY_BYTES) reader.fail('has a key that is too long')
      const key = keyOf(proof, start, reader.at)
      if (previous !== undefined && key <= previous) reader.fail('has layers that are repeated or out of order')
      layer.children ??= new Map()
      layer.children.set((previous = key), readLayer(depth + 1))
    }
    return layer
  }

  const version = reader.byte()
  if (version > 1) throw new GroveError('UNSUPPORTED_PROOF', `a proof of version ${version} is not supported`)
  const top = readLayer(0)
  // V0 lets the prover say whether trees without a match use up the limit. Only the rule of V1 is taken.
  if (version === 0 && reader.byte() !== 1) reader.fail('counts its limit by another rule')
  reader.end()
  return { version, top }
}

/** Writes a V1 proof. */
export function writeEnvelope(writer: Writer, top: Layer): Writer {
  return writeLayer(writer.byte(1), top)
}

function writeLayer(writer: Writer, { kind, ops, children }: Layer): Writer {
  writer
    .byte(kind)
    .sized(ops)
    .varint(children?.size ?? 0)
  for (const key of children ? [...children.keys()].sort() : []) {
    writeLayer(writer.varint(key.length).text(key), children!.get(key)!)
  }
  return writer
}
