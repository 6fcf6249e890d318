import { quote } from '../../../proofs/bytes.js'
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
  const take = (verdict: Verdict<unknown>): T => {
    if (!verdict.issues) return use(verdict.value)
    const problems = verdict.issues.slice(0, REPORTED_ISSUES).map(({ path = [], message }) => {
      const keys = path.map((step) => String(typeof step === 'object' ? step.key : step))
      return quote(keys.length > 0 ? `${keys.join('.')}: ${message}` : message, 200)
    })
    const row = `the row ${quote(place[1]!)} of ${quote(place[0]!)}`
    throw new GroveError('INVALID_VALUE', `${row} does not fit its schema: ${problems.join(', ')}`, {
      cause: verdict.issues,
    })
  }
  const verdict = schema['~standard'].validate(row)
  return 'then' in verdict ? verdict.then(take) : take(verdict)
}
