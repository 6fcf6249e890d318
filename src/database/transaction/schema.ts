import { isArray, quote } from '../../../proofs/bytes.js'
import { isRecord } from '../../../proofs/options.js'
import { Absent, Erasable } from '../../entry/erasable.js'
import { MAX_VALUE_DEPTH } from '../../entry/limits.js'
import { GroveError } from '../../errors.js'

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

/** A validator of Zod, Valibot, ArkType or any other library that follows https://standardschema.dev. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
  }
}

const REPORTED_ISSUES = 5

const keyOf = (step: NonNullable<Issue['path']>[number]): string => String(typeof step === 'object' ? step.key : step)

/** Where a row has an erasable value or, without a subject, lacks the content of one. */
interface Mark {
  path: string[]
  subject?: string
}

/** The row as a schema should see it. It is copied only where it has to change. */
function unmarked(value: unknown, path: string[], marks: Mark[]): unknown {
  if (value instanceof Erasable || value instanceof Absent) {
    marks.push({ path, subject: value instanceof Erasable ? value.subject : undefined })
    return value instanceof Erasable ? value.value : value
  }
  if ((!isArray(value) && !isRecord(value)) || path.length > MAX_VALUE_DEPTH) return value
  const before = marks.length
  const members = Object.entries(value).map(([key, member]) => [key, unmarked(member, [...path, key], marks)] as const)
  return marks.length === before
    ? value
    : isArray(value)
      ? members.map(([, member]) => member)
      : Object.fromEntries(members)
}

/** A schema that has moved or dropped an erasable value could leave it in the row for good, so that is refused. */
function marked(value: unknown, [key, ...rest]: string[], subject: string | undefined): unknown {
  if (!subject) return value
  if (key === undefined) return new Erasable(value, subject)
  if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key))
    throw new GroveError('INVALID_VALUE', `the schema has moved or dropped the erasable value at ${quote(key)}`)
  return Object.assign(isArray(value) ? [...value] : { ...value }, {
    [key]: marked(value[key as never], rest, subject),
  })
}

export function checkSchema(schema: Schema | undefined): Schema | undefined {
  if (schema === undefined || typeof schema?.['~standard']?.validate === 'function') return schema
  throw new GroveError('INVALID_ARGUMENT', 'schema must be a Standard Schema, such as one of Zod or Valibot')
}

/** Gives `use` what the schema makes of a row: at once if it can, so that later changes by the caller are kept out. */
export function validated<T>(
  schema: Schema,
  row: unknown,
  place: string[],
  use: (output: unknown) => T,
): T | Promise<T> {
  const marks: Mark[] = []
  const plain = unmarked(row, [], marks)
  const take = (verdict: Verdict<unknown>): T => {
    const isOfAbsent = ({ path = [] }: Issue): boolean =>
      marks.some((mark) => !mark.subject && mark.path.every((key, i) => i < path.length && keyOf(path[i]!) === key))
    if (!verdict.issues)
      return use(marks.reduce((output, { path, subject }) => marked(output, path, subject), verdict.value))
    // What has been erased fits no schema, and must not keep the rest of its row from changing.
    if (verdict.issues.every(isOfAbsent)) return use(row)
    const problems = verdict.issues.slice(0, REPORTED_ISSUES).map(({ path = [], message }) => {
      const keys = path.map(keyOf)
      return quote(keys.length > 0 ? `${keys.join('.')}: ${message}` : message, 200)
    })
    const which = `the row ${quote(place[1]!)} of ${quote(place[0]!)}`
    throw new GroveError('INVALID_VALUE', `${which} does not fit its schema: ${problems.join(', ')}`, {
      cause: verdict.issues,
    })
  }
  const verdict = schema['~standard'].validate(plain)
  return 'then' in verdict ? verdict.then(take) : take(verdict)
}
