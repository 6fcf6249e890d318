export async function diffOf(db, ...roots) {
  const differences = []
  for await (const difference of db.diff(...roots)) differences.push(difference)
  return differences
}
