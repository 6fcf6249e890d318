import { quote } from '../../../proofs/bytes.js'
import type { Choices } from '../../questions/choices.js'
import { refuse } from '../../questions/refuse.js'
import { findName } from '../../questions/values/names.js'
import { optionWith } from './columns/advice.js'
import type { Cell, Column } from './columns/column.js'
import { DateColumn } from './columns/date-column.js'
import { NumberColumn } from './columns/number-column.js'
import type { ImportOptions, Input } from './source.js'

const KINDS = ['text', 'number', 'date'] as const
export type Kind = (typeof KINDS)[number]

/** What the options and the store say of a file's columns: their names, their types, and what stands for no value. */
export class Typing {
  /** For the store to remember. They are whole once `conclude` has run. */
  readonly choices: Choices
  private readonly missing: Set<string>
  private readonly known: string[]
  private readonly renamed = new Map<string, string>()
  /** The remembered options that this file has needed, as they would be typed. */
  private readonly recalled = new Set<string>()
  private readonly chosen = new Map<string, DateColumn | NumberColumn>()

  constructor(
    private readonly options: ImportOptions,
    private readonly former: Choices,
    /** The columns that the store's indexes use. */
    readonly indexed: string[],
    /** Those of them that are added up. */
    readonly summed: string[],
  ) {
    this.missing = new Set([...former.missing, ...(options.missing ?? []).map((text) => text.trim())])
    this.known = [...indexed, ...former.dates.keys(), ...former.numbers.keys()]
    this.choices = {
      dates: new Map(former.dates),
      numbers: new Map(former.numbers),
      missing: [...this.missing],
      zone: options.zone ?? former.zone,
    }
  }

  /** Each option that names a column, with that name. */
  get named(): [option: string, column: string][] {
    return ([...KINDS, 'index', 'sum'] as const).flatMap((option) =>
      (this.options[option] ?? []).map((column): [string, string] => [`--${option}`, column]),
    )
  }

  /** The names as the store spells them. An index on "Amount" would not find the rows of a file that has "amount". */
  storeNames(names: string[]): string[] {
    const spelt = [...names]
    for (const name of this.known) {
      const alike = findName(spelt, name)
      if (alike === undefined || this.known.includes(alike)) continue
      spelt[spelt.indexOf(alike)] = name
      this.renamed.set(alike, name)
    }
    return spelt
  }

  /** The type that an option or the store gives to one of these columns. */
  kindOf(name: string, names: string[]): Kind | undefined {
    const [kind, other] = KINDS.filter((each) => this.options[each]?.some((given) => findName(names, given) === name))
    if (other) refuse(`--${kind} and --${other} both name the column ${quote(name)}`)
    if (kind !== undefined && kind !== 'date') this.choices.dates.delete(name)
    if (kind !== undefined && kind !== 'number') this.choices.numbers.delete(name)
    if (kind) return kind
    const recalled = this.former.dates.has(name) ? 'date' : this.former.numbers.has(name) ? 'number' : undefined
    if (recalled) this.recalled.add(optionWith(`--${recalled}`, name))
    return recalled
  }

  /** For a column whose type was chosen, and so is remembered. */
  chosenColumn(name: string, kind: 'date' | 'number', dayZero?: number): Column {
    const column =
      this.chosen.get(name) ??
      (kind === 'date'
        ? this.dateColumn(name, dayZero)
        : new NumberColumn(name, this.options.decimal, this.former.numbers.get(name) ?? undefined))
    this.chosen.set(name, column)
    return column
  }

  dateColumn(name: string, dayZero: number | undefined): DateColumn {
    const { options, former, choices } = this
    if (!options.zone && former.zone) this.recalled.add(optionWith('--zone', former.zone))
    const order = former.dates.get(name) ?? undefined
    return new DateColumn(name, { given: options.dateOrder, former: order, zone: choices.zone, dayZero })
  }

  isMissing(cell: Cell): boolean {
    if (this.missing.size === 0) return false
    const text = String(cell).trim()
    if (this.former.missing.includes(text)) this.recalled.add(optionWith('--missing', text))
    return this.missing.has(text)
  }

  /** Settles the columns, or refuses. Answers with notes. */
  conclude(file: Input, columns: Column[]): string[] {
    const { options, former, choices } = this
    const idle = options.dateOrder ? '--date-order' : options.zone && '--zone'
    if (idle && !columns.some(({ type }) => type === 'date')) refuse(`${idle} needs --date COLUMN`)
    // One file has one decimal mark, so a column that shows it settles those that do not.
    const marks = new Set(columns.flatMap(({ provenMark }) => provenMark ?? []))
    const notes = columns.flatMap((column) => column.conclude(file, marks.size === 1 ? [...marks][0] : undefined))
    for (const [name, column] of this.chosen) {
      if (column instanceof DateColumn) choices.dates.set(name, column.order ?? former.dates.get(name) ?? null)
      else choices.numbers.set(name, column.mark ?? null)
    }
    return [
      ...Array.from(this.renamed, ([own, name]) => `${quote(own)} is stored as ${quote(name)}, as the store spells it`),
      ...(this.recalled.size > 0 ? [`the store remembers ${[...this.recalled].join(' ')} from earlier files`] : []),
      ...notes,
    ]
  }
}
