// Enforces the import rules of docs/architecture.md.
import { readFileSync, readdirSync } from 'node:fs'
import { posix } from 'node:path'
import ts from 'typescript'

const within = (folder, parts) => parts.split(' ').map((part) => folder + part)

/** Each part may import those before it. A file belongs to the longest that its path begins with. */
const ORDER = [
  'src/errors.ts',
  'proofs/',
  'src/platform/',
  ...within('storage/', 'storage.ts prefix.ts treap.ts memory.ts indexeddb/ directory/ postgres/'),
  'src/merk/',
  ...within(
    'src/grove/',
    'tree-path.ts elements.ts disk/ cache/ read/ kept/ proof/ write/ journal/ engine/ upkeep/ reader.ts grove.ts',
  ),
  'src/entry/',
  'src/encryption/',
  'src/reads/',
  'src/client/callbacks.ts',
  'src/watch/',
  ...within(
    'src/database/',
    'bookkeeping/ dag/ access/ view/ apply/ secrets/ prove-read.ts intake/ news.ts follower.ts',
  ),
  ...within('src/database/', 'events.ts replica.ts intake/ingest.ts'),
  ...within('src/database/', 'transaction/ past/ upkeep/ reader.ts watch.ts database.ts'),
  'src/client/',
  ...within(
    'src/sync/',
    'difference.ts contents.ts recent-checkpoints.ts checkpoints.ts peer/ invitation.ts witness/ server/ server/listen.ts',
  ),
  ...within('src/questions/', 'refuse.ts values/ text/ '),
  ...within('src/explorer/', ' server.ts'),
  'src/verifier/',
  'src/react/',
  'src/yjs/',
  'src/index.ts',
  ...within(
    'src/cli/',
    'failure.ts signals.ts version.ts formula-guard.ts output/ arguments/ files/ lending/ location.ts arguments/remote.ts session.ts pages.ts indexes.ts arguments/question.ts import/ commands/ main.ts',
  ),
]
/** A method of `Database` that needs sync loads it when it is called. */
const LOADED_FROM_ABOVE = { 'src/database/database.ts': ['src/sync/invitation.ts', 'src/client/http.ts'] }
/** All else runs anywhere, and reaches these only through `#platform`. */
const NEEDS_NODE =
  /^(src\/platform\/node\.ts|storage\/(directory|postgres)\/|src\/sync\/server\/listen\.ts|src\/explorer\/server\.ts|src\/cli\/)/
const PORTABLE_PACKAGE = /^(#platform$|@noble\/|hono($|\/))/
const NODE_GLOBAL = /^(Buffer|NodeJS|process|require|setImmediate|AsyncLocalStorage)$/
/** Pages whose security policy forbids WebAssembly must still verify and read. */
const WITHOUT_WEBASSEMBLY = /^(proofs|src\/(entry|encryption|reads|client|questions|explorer|verifier))\//

const partOf = (file) => ORDER.filter((part) => file.startsWith(part)).sort((a, b) => b.length - a.length)[0]
const files = ['proofs', 'storage', 'src'].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`),
)
const faults = []
const graph = new Map()

function faultOfImport(file, target) {
  const [part, other] = [partOf(file), partOf(target)]
  if (!NEEDS_NODE.test(file) && NEEDS_NODE.test(target)) return 'that needs Node'
  if (!other || ORDER.indexOf(other) > ORDER.indexOf(part)) return 'it lies further down the order'
  if (file.startsWith('storage/') && target.startsWith('proofs/') && !/(blake3|bytes)\.ts$/.test(target))
    return 'a storage knows no trees'
}

function findGlobals(file, forbidden, node) {
  const isMember =
    node.parent && (node.parent.name === node || (ts.isQualifiedName(node.parent) && node.parent.right === node))
  if (ts.isIdentifier(node) && forbidden.test(node.text) && !isMember) faults.push(`${file} may not use ${node.text}`)
  ts.forEachChild(node, (child) => findGlobals(file, forbidden, child))
}

for (const file of files) {
  const source = readFileSync(file, 'utf8')
  const tree = ts.createSourceFile(file, source, ts.ScriptTarget.Latest, true)
  graph.set(file, [])
  if (!partOf(file)) faults.push(`${file} is in no known part`)
  // It names what it stands in for: Node's modules, and the parts that it loads when they are first used.
  if (file.startsWith('src/platform/') && !/\/(lazy|waiting|sha2)\.ts$/.test(file)) continue
  if (!NEEDS_NODE.test(file)) findGlobals(file, NODE_GLOBAL, tree)
  if (WITHOUT_WEBASSEMBLY.test(file)) findGlobals(file, /^WebAssembly$/, tree)
  for (const { fileName } of ts.preProcessFile(source).importedFiles) {
    if (!fileName.startsWith('.')) {
      // Each optional peer is imported only by the entry point of its name.
      if (['react', 'yjs'].includes(fileName) && file.startsWith(`src/${fileName}/`)) continue
      if (!NEEDS_NODE.test(file) && !PORTABLE_PACKAGE.test(fileName))
        faults.push(`${file} must run anywhere, but imports ${fileName}`)
      if (file.startsWith('proofs/') && fileName === '#platform')
        faults.push(`${file} must be the same on every platform`)
      continue
    }
    const target = posix.join(posix.dirname(file), fileName).replace(/\.js$/, '.ts')
    if (LOADED_FROM_ABOVE[file]?.includes(target)) continue
    const fault = faultOfImport(file, target)
    if (fault) faults.push(`${file} may not import ${target}: ${fault}`)
    graph.get(file).push(target)
  }
}

const visited = new Set()
function findCycles(file, trail) {
  if (trail.includes(file)) faults.push(`a cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' → ')}`)
  if (visited.has(file)) return
  visited.add(file)
  for (const target of graph.get(file) ?? []) findCycles(target, [...trail, file])
}
for (const file of files) findCycles(file, [])

console.log(faults.join('\n') || `The import rules hold for ${files.length} files.`)
process.exitCode = faults.length > 0 ? 1 : 0
