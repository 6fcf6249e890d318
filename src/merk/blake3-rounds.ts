import { type Code, get, set } from './wasm.js'

/** The arithmetic of BLAKE3, on single words or on vectors of them. */
export interface Arithmetic {
  add: (a: Code, b: Code) => Code
  xor: (a: Code, b: Code) => Code
  rotateRight: (local: number, bits: number) => Code
}

const PERMUTATION = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8]
const MIXES = [
  [0, 4, 8, 12], [1, 5, 9, 13], [2, 6, 10, 14], [3, 7, 11, 15],
  [0, 5, 10, 15], [1, 6, 11, 12], [2, 7, 8, 13], [3, 4, 9, 14],
] as const // prettier-ignore

/** The seven rounds of BLAKE3's compression, over 16 locals of state and 16 of message. */
export function rounds({ add, xor, rotateRight }: Arithmetic, state: number[], message: number[]): Code {
  const xorRotate = (word: number, other: number, bits: number): Code => [
    ...set(word, xor(get(word), get(other))),
    ...set(word, rotateRight(word, bits)),
  ]

  /** Half of BLAKE3's function G. */
  function mix(places: readonly number[], word: number, first: number, second: number): Code {
    const [a, b, c, d] = places.map((place) => state[place]!) as [number, number, number, number]
    return [
      ...set(a, add(add(get(a), get(word)), get(b))),
      ...xorRotate(d, a, first),
      ...set(c, add(get(c), get(d))),
      ...xorRotate(b, c, second),
    ]
  }

  const code: Code[] = []
  for (let round = 0, words = message; round < 7; round++, words = PERMUTATION.map((from) => words[from]!)) {
    MIXES.forEach((at, i) => code.push(mix(at, words[2 * i]!, 16, 12), mix(at, words[2 * i + 1]!, 8, 7)))
  }
  return code.flat()
}
