import { type Command, Option } from 'commander'
import { equalBytes, toHex } from '../../../proofs/bytes.js'
import { GroveError, type Read, explainProof, verifyRead } from '../../index.js'
import { CONDITION_OPTIONS, type QuestionOptions, questionOptions } from '../arguments/conditions.js'
import { common, databaseOptions, groveCommand, withExamples } from '../arguments/options.js'
import { rowQuestion } from '../arguments/question.js'
import { EXIT, Failure, refuse } from '../failure.js'
import { isProofFile, readProofFile } from '../files/proof-file.js'
import { saveFile } from '../files/save-file.js'
import type { LocationOptions } from '../location.js'
import { type OutputOptions, report, tell, write } from '../output/output.js'
import { shellWord } from '../output/text.js'
import { linesOf } from '../proof/answer.js'
import { checkProof, findingIn, reasonOf } from '../proof/check.js'
import { type ProofFile, formatProofFile } from '../proof/format.js'
import { describeQuestion } from '../proof/question.js'
import { probesOf } from '../proof/warnings.js'
import { type Session, withDatabase } from '../session.js'

interface ProveOptions extends LocationOptions, QuestionOptions {
  output: string
  force?: boolean
  coverage: boolean
  store?: string
  entry?: string
  history?: boolean
}

const FILE_HELP = 'a file from `grove prove`, or - for standard input'
const ATTEMPTS = 10

export function addProofCommands(program: Command): void {
  const rootCommand = groveCommand(program, 'root', 'print the hash that stands for the whole database')
  databaseOptions(rootCommand, 'shop').action(root)

  const ofRows = [...CONDITION_OPTIONS, 'count', 'sum', 'zone']
  const proveCommand = groveCommand(program, 'prove', 'write a proof of the answer to a query')
    .requiredOption('-o, --output <file>', 'the file to write, or - for standard output')
    .option('-s, --store <name>', 'the store that holds the rows')
  questionOptions(proveCommand)
    .addOption(new Option('--history', 'prove the list of entries, not rows').conflicts(ofRows))
    .addOption(
      new Option('--entry <id>', 'prove one entry, not rows').conflicts([
        ...ofRows,
        'history',
        'store',
        'reverse',
        'limit',
        'after',
      ]),
    )
    .option('--no-coverage', 'do not prove that a column has one type, which shows its least and greatest values')
    .option('--force', 'replace the file even if it is not a proof')
  databaseOptions(
    proveCommand,
    'shop --store products TEA-01 -o proof.json',
    'shop --store products --index price --lt 10 -o cheap.json',
    'books --store bank --index Date --equals 2026-01 --sum Amount -o january.json',
  ).action(prove)

  const verifyCommand = program
    .command('verify')
    .description('check a proof against a root; needs no database')
    .argument('<file>', FILE_HELP)
    .requiredOption('--root <hash>', 'the root that you trust, from `grove root`')
  withExamples(common(verifyCommand), 'proof.json --root "$(cat root.txt)"').action(verify)

  const explainCommand = program
    .command('explain')
    .description('draw the tree inside a proof')
    .argument('<file>', FILE_HELP)
  withExamples(common(explainCommand), 'proof.json').action(explain)
}

async function root(dir: string, options: LocationOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async ({ db }) => {
    const rootHash = toHex(await db.rootHash())
    await report(options, { rootHash, databaseId: db.id }, [rootHash])
  })
}

async function questionOf(session: Session, keys: string[], options: ProveOptions): Promise<Read> {
  const { store, entry, history, reverse, limit, after } = options
  if (entry === undefined && !history) {
    return rowQuestion(
      session,
      store ?? refuse('say what to prove: --store NAME, --history or --entry ID'),
      keys,
      options,
    )
  }
  if (keys.length > 0) refuse('keys select rows, and do not go with --history or --entry')
  if (store !== undefined) await session.requireStore(store)
  return entry === undefined ? { kind: 'history', store, reverse, limit, after } : { kind: 'entry', id: entry }
}

/** Undefined if the root has changed between two of its proofs, as another process can make it on PostgreSQL. */
async function proveOnce(
  { db }: Session,
  question: Read,
  withCoverage: boolean,
): Promise<(ProofFile & { rootHash: Uint8Array }) | undefined> {
  const { proof, rootHash } = await db.prove(question)
  const coverage: ProofFile['coverage'] = new Map()
  for (const probe of probesOf(question, verifyRead(proof, question, rootHash))) {
    if (findingIn(proof, probe, rootHash) !== undefined) continue
    const further = await db.prove(probe.read)
    if (!equalBytes(further.rootHash, rootHash)) return undefined
    if (findingIn(further.proof, probe, rootHash) !== false) coverage.set(probe.name, null)
    else if (withCoverage) coverage.set(probe.name, further.proof)
  }
  return { question, proof, coverage, rootHash }
}

async function prove(dir: string, keys: string[], options: ProveOptions): Promise<void> {
  const proved = await withDatabase(dir, options, 'read', async (session) => {
    const question = await questionOf(session, keys, options)
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const made = await proveOnce(session, question, options.coverage)
      if (made) return made
    }
    throw new Error('the database keeps changing between the proofs of this answer; try again, or prove in a clone')
  })
  const shown = checkProof(proved, proved.rootHash)
  for (const warning of shown.warnings) tell(`grove: warning: ${warning}`)
  const [file, content, hash] = [options.output, formatProofFile(proved), toHex(proved.rootHash)]
  if (file === '-') return write(content).then(() => tell(`Root  ${hash}`))
  await saveFile(file, [content], { mayReplace: () => options.force === true || isProofFile(file) })
  await report(options, { file, rootHash: hash, ...shown.json }, [
    ...linesOf({ ...shown, warnings: [], table: [] }),
    `Wrote ${file}. Anyone who trusts this root can check it:`,
    `  grove verify ${shellWord(file)} --root ${hash}`,
  ])
}

/** Whatever the library finds wrong with a proof's content means that it has failed. */
function judging<T>(file: string, work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (!(error instanceof GroveError)) throw error
    throw new Failure(EXIT.unproved, error.code, `${file} is NOT verified: ${reasonOf(error)}`)
  }
}

async function verify(file: string, options: OutputOptions & { root: string }): Promise<void> {
  const rootHash = options.root.trim().toLowerCase()
  if (!/^[\da-f]{64}$/.test(rootHash)) refuse('--root must be 64 hex digits, as `grove root` prints them')
  const content = readProofFile(file)
  const shown = judging(file, () => checkProof(content, rootHash))
  await report(options, { verified: true, rootHash, ...shown.json }, [
    `Verified  against the root ${rootHash}`,
    ...linesOf(shown),
  ])
}

async function explain(file: string, options: OutputOptions): Promise<void> {
  const { question, proof } = readProofFile(file)
  const tree = judging(file, () => explainProof(readEnclosures(proof).proof)).split('\n')
  await report(options, { verified: false, question, tree }, [
    `Question  ${describeQuestion(question)}`,
    'This only draws the proof. `grove verify` checks it.',
    '',
    ...tree,
  ])
}
