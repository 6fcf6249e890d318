/**
 * Text that a spreadsheet may run as a formula. An export guards it with a leading apostrophe. If it has apostrophes
 * there already it gets one more, so that taking one off always gives the text back.
 */
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r\n])/

export const guardFormula = (text: string): string => (FORMULA.test(text) ? `'${text}` : text)

export const isGuarded = (text: string): boolean => text.startsWith("'") && FORMULA.test(text)

export const unguardFormula = (text: string): string => (isGuarded(text) ? text.slice(1) : text)
