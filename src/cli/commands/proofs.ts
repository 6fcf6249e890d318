import { type Command, Option } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { GroveError, type Read, explainProof, verifyRead } from '../../index.js'
import { readEnclosures } from '../../reads/enclosures.js'
import { BOUNDS } from '../../reads/read.js'
import { common, databaseOptions, groveCommand, withExamples } from '../arguments/options.js'
import { type QuestionOptions, questionOptions, rowQuestion } from '../arguments/question.js'
import { EXIT, Failure, refuse } from '../failure.js'
import { formatProofFile, isProofFile, readProofFile } from '../files/proof-file.js'
import { saveFile } from '../files/save-file.js'
import type { LocationOptions } from '../location.js'
import { describeQuestion, presentAnswer } from '../output/answer.js'
import { type OutputOptions, report, tell, write } from '../output/output.js'
import { shellWord } from '../output/text.js'
import { type Session, withDatabase } from '../session.js'

interface ProveOptions extends LocationOptions, QuestionOptions {
  output: string
  force?: boolean
  store?: string
  entry?: string
  history?: boolean
}

const FILE_HELP = 'a file from `grove prove`, or - for standard input'

export function addProofCommands(program: Command): void {
  const rootCommand = groveCommand(program, 'root', 'print the hash that stands for the whole database')
  databaseOptions(rootCommand, 'shop').action(root)

  const ofRows = ['index', 'equals', ...BOUNDS]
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
    .option('--force', 'replace the file even if it is not a proof')
  databaseOptions(
    proveCommand,
    'shop --store products TEA-01 -o proof.json',
    'shop --store products --index price --lt 10 -o cheap.json',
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

async function prove(dir: string, keys: string[], options: ProveOptions): Promise<void> {
  const { question, proof, rootHash } = await withDatabase(dir, options, 'read', async (session) => {
    const question = await questionOf(session, keys, options)
    return { question, ...(await session.db.prove(question)) }
  })
  const { json, lines } = presentAnswer(question, verifyRead(proof, question, rootHash))
  const [file, content, hash] = [options.output, formatProofFile({ question, proof }), toHex(rootHash)]
  if (file === '-') return write(content).then(() => tell(`Root  ${hash}`))
  await saveFile(file, [content], { mayReplace: () => options.force === true || isProofFile(file) })
  await report(options, { file, rootHash: hash, ...json }, [
    ...lines.slice(0, lines.includes('') ? lines.indexOf('') : undefined),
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
    const hint =
      error.code === 'HASH_MISMATCH' ? '\nIt was altered, or made for another state or another database.' : ''
    throw new Failure(EXIT.unproved, error.code, `${file} is NOT verified: ${error.message}${hint}`)
  }
}

async function verify(file: string, options: OutputOptions & { root: string }): Promise<void> {
  const rootHash = options.root.trim().toLowerCase()
  if (!/^[\da-f]{64}$/.test(rootHash)) refuse('--root must be 64 hex digits, as `grove root` prints them')
  const { question, proof } = readProofFile(file)
  const { json, lines } = presentAnswer(
    question,
    judging(file, () => verifyRead(proof, question, rootHash)),
  )
  await report(options, { verified: true, rootHash, ...json }, [`Verified  against the root ${rootHash}`, ...lines])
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
