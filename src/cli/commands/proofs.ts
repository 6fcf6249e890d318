import { readFileSync } from 'node:fs'
import { type Command, Option } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { explainProof } from '../../../proofs/index.js'
import { GroveError } from '../../errors.js'
import type { Read } from '../../index.js'
import { linesOf } from '../../questions/answer.js'
import { checkProof, reasonOf } from '../../questions/check.js'
import { proveQuestion } from '../../questions/coverage.js'
import { describeQuestion } from '../../questions/describe.js'
import { CONSISTENCY, type ProofFile, formatProofFile, isOfConsistency } from '../../questions/proof-file.js'
import { refuse } from '../../questions/refuse.js'
import { shellWord } from '../../questions/text/text.js'
import { rootIn } from '../../questions/values/roots.js'
import { readEnclosures } from '../../reads/enclosures.js'
import { CONDITION_OPTIONS, type QuestionOptions, questionOptions } from '../arguments/conditions.js'
import { atOption, common, databaseOptions, groveCommand, withExamples } from '../arguments/options.js'
import { rowQuestion } from '../arguments/question.js'
import { EXIT, Failure } from '../failure.js'
import { isProofFile, readProofFile } from '../files/proof-file.js'
import { saveFile } from '../files/save-file.js'
import type { LocationOptions } from '../location.js'
import { type OutputOptions, report, tell, write } from '../output/output.js'
import { type Session, withDatabase } from '../session.js'

interface ProveOptions extends LocationOptions, QuestionOptions {
  output: string
  force?: boolean
  coverage: boolean
  store?: string
  entry?: string
  history?: boolean
  revisions?: boolean
  since?: string
}

const VERIFIER_PAGE = new URL('../../../verify.html', import.meta.url)
const FILE_HELP = 'a file from `grove prove`, or - for standard input'

export function addCommands(program: Command): void {
  const ofRows = [...CONDITION_OPTIONS, 'count', 'sum', 'zone']
  const proveCommand = groveCommand(program, 'prove', 'write a proof of the answer to a query')
    .requiredOption('-o, --output <file>', 'the file to write, or - for standard output')
    .option('-s, --store <name>', 'the store that holds the rows')
  const ofPages = ['reverse', 'limit', 'after']
  atOption(questionOptions(proveCommand))
    .addOption(
      new Option('--revisions', 'prove each value that one key has had').conflicts([...ofRows, 'history', 'entry']),
    )
    .addOption(
      new Option(
        '--since <state>',
        'prove that the present root holds all entries of this root or kept state',
      ).conflicts([...ofRows, ...ofPages, 'history', 'entry', 'revisions', 'store', 'at']),
    )
    .addOption(new Option('--history', 'prove the list of entries, not rows').conflicts(ofRows))
    .addOption(
      new Option('--entry <id>', 'prove one entry, not rows').conflicts([...ofRows, 'history', 'store', ...ofPages]),
    )
    .option('--no-coverage', 'do not prove that a column has one type, which shows its least and greatest values')
    .option('--force', 'replace the file even if it is not a proof')
  databaseOptions(
    proveCommand,
    'shop --store products TEA-01 -o proof.json',
    'shop --store products --index price --lt 10 -o cheap.json',
    'books --store bank --index Date --equals 2026-01 --sum Amount -o january.json',
    'shop --since 2026-Q4 -o extends.json',
  ).action(prove)

  const verifyCommand = program
    .command('verify')
    .description('check a proof against a root; needs no database')
    .argument('<file>', FILE_HELP)
    .requiredOption('--root <hash>', 'the root that you trust, from `grove root`')
    .option('--since <hash>', 'for a proof from `grove prove --since`: the earlier root that you trust')
  withExamples(common(verifyCommand), 'proof.json --root "$(cat root.txt)"').action(verify)

  const pageCommand = program
    .command('verifier')
    .description('write a web page that checks proofs offline, for those without Node')
    .argument('[file]', 'the file to write, or - for standard output', 'verify.html')
    .option('--force', 'replace the file if it exists')
  withExamples(common(pageCommand), 'verify.html').action(savePage)

  const explainCommand = program
    .command('explain')
    .description('draw the tree inside a proof')
    .argument('<file>', FILE_HELP)
  withExamples(common(explainCommand), 'proof.json').action(explain)
}

async function questionOf(session: Session, keys: string[], options: ProveOptions): Promise<Read> {
  const { store, entry, history, reverse, limit, after } = options
  if (options.revisions) {
    if (store === undefined || keys.length !== 1) refuse('--revisions needs --store NAME and one key')
    await session.requireStore(store)
    if (!(await session.hasHistory(store))) {
      const command = `grove index ${session.location.word} --store ${shellWord(store)} --history`
      const advice = `\`grove revisions\` lists them without a proof, and this makes later ones provable:\n  ${command}`
      throw new GroveError('NO_HISTORY', `the store keeps no history, so its revisions cannot be proved. ${advice}`)
    }
    return { kind: 'revisions', store, key: keys[0]!, reverse, limit, after }
  }
  if (entry === undefined && !history) {
    return rowQuestion(
      session,
      store ?? refuse('say what to prove: --store NAME, --history, --entry ID or --since ROOT'),
      keys,
      options,
    )
  }
  if (keys.length > 0) refuse('keys select rows, and do not go with --history or --entry')
  if (store !== undefined) await session.requireStore(store)
  return entry === undefined ? { kind: 'history', store, reverse, limit, after } : { kind: 'entry', id: entry }
}

async function proofOf(
  session: Session,
  keys: string[],
  options: ProveOptions,
): Promise<ProofFile & { rootHash: Uint8Array; oldRoot?: string }> {
  if (options.since === undefined) {
    const [question, state] = [await questionOf(session, keys, options), await session.pinned()]
    return proveQuestion((read) => state.prove(read), question, options.coverage)
  }
  if (keys.length > 0) refuse('keys select rows, and do not go with --since')
  const oldRoot = await session.rootOf(options.since)
  const { proof, rootHash } = await session.db.proveConsistency(oldRoot)
  return { question: CONSISTENCY, proof, rootHash, oldRoot }
}

async function prove(dir: string, keys: string[], options: ProveOptions): Promise<void> {
  const proved = await withDatabase(dir, options, 'read', (session) => proofOf(session, keys, options))
  const shown = checkProof(proved, proved.rootHash, proved.oldRoot)
  for (const warning of shown.warnings) tell(`grove: warning: ${warning}`)
  const [file, content, hash] = [options.output, formatProofFile(proved), toHex(proved.rootHash)]
  if (file === '-') return write(content).then(() => tell(`Root  ${hash}`))
  await saveFile(file, [content], { mayReplace: () => options.force === true || isProofFile(file) })
  await report(options, { file, rootHash: hash, ...shown.json }, [
    ...linesOf({ ...shown, warnings: [], table: [] }),
    `Wrote ${file}. Anyone who trusts this root can check it:`,
    `  grove verify ${shellWord(file)} --root ${hash}${proved.oldRoot ? ` --since ${proved.oldRoot}` : ''}`,
    'Without Node, the page from `grove verifier` does the same.',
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

function rootOption(name: string, text: string): string {
  return rootIn(text) ?? refuse(`${name} must be 64 hex digits, as \`grove root\` prints them`)
}

async function verify(file: string, options: OutputOptions & { root: string; since?: string }): Promise<void> {
  const rootHash = rootOption('--root', options.root)
  const oldRoot = options.since === undefined ? undefined : rootOption('--since', options.since)
  const content = readProofFile(file)
  if (isOfConsistency(content) && !oldRoot) refuse(`${file} compares two roots; give the earlier one with --since`)
  if (oldRoot && !isOfConsistency(content)) {
    throw new Failure(
      EXIT.unproved,
      'MALFORMED_PROOF',
      `${file} is NOT verified: it answers a question under one root, and says nothing of --since`,
    )
  }
  const shown = judging(file, () => checkProof(content, rootHash, oldRoot))
  await report(options, { verified: true, rootHash, ...shown.json }, [
    `Verified  against the root ${rootHash}`,
    ...linesOf(shown),
  ])
}

async function savePage(file: string, options: OutputOptions & { force?: boolean }): Promise<void> {
  const page = readFileSync(VERIFIER_PAGE, 'utf8')
  if (file === '-') return write(page)
  await saveFile(file, [page], { mayReplace: () => options.force === true || readFileSync(file, 'utf8') === page })
  await report(options, { file }, [`Wrote ${file}. Open it in any browser: it needs no network, and sends nothing.`])
}

async function explain(file: string, options: OutputOptions): Promise<void> {
  const content = readProofFile(file)
  if (isOfConsistency(content)) refuse(`${file} compares two roots, and only the proof of an answer can be drawn`)
  const { question, proof } = content
  const tree = judging(file, () => explainProof(readEnclosures(proof).proof)).split('\n')
  await report(options, { verified: false, question, tree }, [
    `Question  ${describeQuestion(question)}`,
    'This only draws the proof. `grove verify` checks it.',
    '',
    ...tree,
  ])
}
