// Just enough of the WebAssembly binary format to write one function as nested expressions.
// Opcodes: https://webassembly.github.io/spec/core/binary/instructions.html

export type Code = number[]

export const I32 = 0x7f
export const V128 = 0x7b

const unsigned = (n: number): Code => (n < 128 ? [n] : [(n & 127) | 128, ...unsigned(n >>> 7)])
const signed = (n: number): Code => (n >= -64 && n < 64 ? [n & 127] : [(n & 127) | 128, ...signed(n >> 7)])
const vector = (items: Code[]): Code => [...unsigned(items.length), ...items.flat()]
const sized = (code: Code): Code => [...unsigned(code.length), ...code]
const name = (text: string): Code => sized([...text].map((character) => character.charCodeAt(0)))

const op =
  (...opcode: Code) =>
  (...operands: Code[]): Code => [...operands.flat(), ...opcode]
const simd = (opcode: number, ...immediates: Code) => op(0xfd, ...unsigned(opcode), ...immediates)

export const get = (local: number): Code => [0x20, ...unsigned(local)]
export const set = (local: number, value: Code): Code => [...value, 0x21, ...unsigned(local)]
/** Runs the body, and again while the condition holds. */
export const doWhile = (body: Code[], condition: Code): Code => [
  0x03,
  0x40,
  ...body.flat(),
  ...condition,
  0x0d,
  0,
  0x0b,
]

export const ifElse = (condition: Code, then: Code[], otherwise: Code[] = []): Code => [
  ...[...condition, 0x04, 0x40, ...then.flat()],
  ...[0x05, ...otherwise.flat(), 0x0b],
]

export const i32 = {
  of: (n: number): Code => [0x41, ...signed(n | 0)],
  load: (address: Code, offset: number): Code => op(0x28, 0, ...unsigned(offset))(address),
  store: (address: Code, offset: number, value: Code): Code => op(0x36, 0, ...unsigned(offset))(address, value),
  /** The first operand unless the third is 0, else the second. */
  select: op(0x1b),
  below: op(0x49),
  greater: op(0x4a),
  add: op(0x6a),
  subtract: op(0x6b),
  and: op(0x71),
  or: op(0x72),
  xor: op(0x73),
  rotateRight: op(0x78),
}

/** Four 32-bit lanes. */
export const v128 = {
  load: (address: Code, offset: number): Code => simd(0x00, 0, ...unsigned(offset))(address),
  store: (address: Code, offset: number, value: Code): Code => simd(0x0b, 0, ...unsigned(offset))(address, value),
  shuffleBytes: (a: Code, b: Code, bytes: number[]): Code => simd(0x0d, ...bytes)(a, b),
  replaceLane: (vector: Code, lane: number, value: Code): Code => simd(0x1c, lane)(vector, value),
  splat: simd(0x11),
  equal: simd(0x37),
  greater: simd(0x3b),
  and: simd(0x4e),
  andNot: simd(0x4f),
  or: simd(0x50),
  xor: simd(0x51),
  /** Bits of the first operand where the third has ones, else of the second. */
  select: simd(0x52),
  any: simd(0x53),
  shiftLeft: simd(0xab),
  shiftRight: simd(0xad),
  add: simd(0xae),
  subtract: simd(0xb1),
  min: simd(0xb6),
}

/** A module that exports its `memory`, and one function of i32 parameters that returns nothing. */
export function assemble(exported: string, parameters: number, locals: number[], body: Code): Uint8Array<ArrayBuffer> {
  const section = (id: number, ...items: Code[]): Code => [id, ...sized(vector(items))]
  return Uint8Array.from([
    ...[0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    ...section(1, [0x60, ...sized(Array<number>(parameters).fill(I32)), 0]),
    ...section(3, [0]),
    ...section(5, [0, 1]),
    ...section(7, [...name(exported), 0, 0], [...name('memory'), 2, 0]),
    ...section(10, sized([...vector(locals.map((type) => [1, type])), ...body, 0x0b])),
  ])
}
