/** What a spreadsheet may run. Apostrophes count too, so that a guard can be told from the text's own. */
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r\n])/

export const guardFormula = (text: string): string => (FORMULA.test(text) ? `'${text}` : text)

export const isGuarded = (text: string): boolean => text.startsWith("'") && FORMULA.test(text)

export const unguardFormula = (text: string): string => (isGuarded(text) ? text.slice(1) : text)
