const folded = (name: string): string => name.trim().normalize('NFKC').toLowerCase()
const joined = (name: string): string => folded(name).replace(/(?<=\S)[\s_-]+(?=\S)/g, '')

/** The name as it is spelt, or else the only one that differs from it just in letter case, spaces, `_` and `-`. */
export function findName(names: string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted
  for (const fold of [folded, joined]) {
    const alike = names.filter((name) => fold(name) === fold(wanted))
    if (alike.length > 0) return alike.length === 1 ? alike[0] : undefined
  }
}

/** Of a field of a named index, which may be a key path. */
export const fieldName = (field: string | string[]): string => [field].flat().join('.')
