// Prints the public API of the built package: each entry point's exports, their types, and the command's verbs and flags.
import { readFileSync, readdirSync } from 'node:fs'
import { join, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { Command } from 'commander'
import ts from 'typescript'

const PROJECT = fileURLToPath(new URL('..', import.meta.url))
const DIST = join(PROJECT, 'dist', sep)

const manifest = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'))
const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([path, target]) => ({ name: manifest.name + path.slice(1), file: join(PROJECT, target.types) }))

const program = ts.createProgram(
  entryPoints.map(({ file }) => file),
  { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
)
const checker = program.getTypeChecker()
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed })

const byName = (a, b) => Number(a.name > b.name) - Number(a.name < b.name)
const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)

function isPrivate(member) {
  if (member.name && ts.isPrivateIdentifier(member.name)) return true
  return (ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0
}

/** The symbol's declarations at the top level of the package's own files, without private members. */
function declarationsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent) && join(node.parent.fileName).startsWith(DIST))
    .map((node) => {
      if (!ts.isClassDeclaration(node)) return { node, file: node.parent }
      const { modifiers, name, typeParameters, heritageClauses } = node
      const members = node.members.filter((member) => !isPrivate(member))
      return {
        node: ts.factory.updateClassDeclaration(node, modifiers, name, typeParameters, heritageClauses, members),
        file: node.parent,
      }
    })
}

/** These symbols and all that their types mention, since an unexported type is still a promise. */
function withMentioned(symbols) {
  const found = new Set(symbols)
  const visit = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
    if (symbol && declarationsOf(resolve(symbol)).length > 0) found.add(resolve(symbol))
    ts.forEachChild(node, visit)
  }
  for (const symbol of found) for (const { node } of declarationsOf(symbol)) visit(node)
  return [...found]
}

function printTypes(symbols) {
  for (const { node, file } of symbols.toSorted(byName).flatMap(declarationsOf)) {
    console.log(printer.printNode(ts.EmitHint.Unspecified, node, file).replace(/^(export )?(declare )?/, ''))
  }
}

async function printCommand() {
  const grove = new Command()
  const folder = join(DIST, 'src/cli/commands')
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.js'))) {
    const { addCommands } = await import(pathToFileURL(join(folder, file)))
    addCommands(grove)
  }
  for (const verb of grove.commands.map((command) => ({ name: command.name(), command })).sort(byName)) {
    console.log(`grove ${verb.name} ${verb.command.usage()}`)
    for (const { flags, argChoices } of verb.command.options) {
      console.log(`    ${flags}${argChoices ? `: ${argChoices.join(' | ')}` : ''}`)
    }
  }
}

const exported = new Set()
for (const { name, file } of entryPoints) {
  const values = await import(name)
  console.log(`# ${name}\n`)
  for (const symbol of checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .sort(byName)) {
    console.log(`${symbol.name in values ? 'value' : 'type'} ${symbol.name}`)
    exported.add(resolve(symbol))
  }
  console.log()
}
console.log('# Declarations of the exports\n')
printTypes([...exported])
console.log('\n# Types that they mention\n')
printTypes(withMentioned(exported).filter((symbol) => !exported.has(symbol)))
console.log('\n# The command\n')
await printCommand()
