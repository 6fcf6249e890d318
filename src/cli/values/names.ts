const folded = (name: string): string => name.trim().normalize('NFKC').toLowerCase()

/** The name as it is spelt, or else the only one that differs from it just in letter case or spaces around it. */
export function findName(names: string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted
  const alike = names.filter((name) => folded(name) === folded(wanted))
  return alike.length === 1 ? alike[0] : undefined
}
