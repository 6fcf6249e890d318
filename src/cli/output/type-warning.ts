import { quote } from '../../../proofs/bytes.js'
import type { Bounds, Scalar } from '../../index.js'
import { EVERY_NUMBER } from '../values/numbers.js'

/** Such as 6, 1,5 or $12.00. */
const AMOUNT = /^[\p{Sc}\s+-]*[.,]?\d[\d.,]*[\p{Sc}\s%]*$/u

/** A bound or the value of `--equals`: as it was typed, and as it was understood. */
export interface Operand {
  option: string
  text: string
  value: Scalar
}

const isNumber = ({ value }: Operand): boolean => typeof value === 'number' || typeof value === 'bigint'

/** Why the types in an index make the answer differ from what the question seems to ask, if they do. */
export async function typeWarning(
  index: string,
  operands: Operand[],
  holds: (range: Bounds<Scalar>) => Promise<boolean>,
): Promise<string | undefined> {
  const [first] = operands
  if (first === undefined) return undefined
  const name = `the index ${quote(index)}`
  const shown = ({ option, text }: Operand): string => `--${option} ${quote(text)}`
  const isRange = first.option !== 'equals'
  // Empty text is an empty cell, which nobody misses.
  const [hasNumbers, hasText] = [await holds(EVERY_NUMBER), await holds({ gt: '' })]

  if (!hasNumbers) {
    const amount = operands.find(({ text }) => AMOUNT.test(text))
    if (!hasText || !isRange || !amount) return undefined
    return (
      `${name} holds text and no numbers, so ${shown(amount)} compares as text, where "12" comes before "6". ` +
      'To compare numbers, import the column as plain numbers, without units or currency signs'
    )
  }
  const other = operands.find((operand) => !isNumber(operand) && operand.value !== null && operand.value !== '')
  if (other && (!hasText || operands.some(isNumber))) {
    return `${name} holds numbers, but ${shown(other)} is not a number; write one as 1234.5, without commas or units`
  }
  if (!hasText) return undefined
  const mixed = `${name} holds both numbers and text`
  if (operands.every(isNumber)) {
    const missesText = isRange || (await holds({ gte: first.text, lte: first.text }))
    return missesText ? `${mixed}; ${shown(first)} is a number, so the rows with text are left out` : undefined
  }
  return isRange && operands.every(({ value }) => typeof value === 'string')
    ? `${mixed}; ${shown(first)} is text, so the rows with numbers are left out`
    : undefined
}
