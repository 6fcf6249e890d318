import { strToU8, zipSync } from 'fflate'

/** A cell that is formatted as a date, by its count of days. */
export const days = (count) => ({ attributes: 's="1"', content: `<v>${count}</v>` })

function cellXml(cell, place) {
  if (cell === null) return ''
  if (typeof cell === 'number') return `<c r="${place}"><v>${cell}</v></c>`
  if (typeof cell === 'string') return `<c r="${place}" t="inlineStr"><is><t>${cell}</t></is></c>`
  return `<c r="${place}" ${cell.attributes}>${cell.content}</c>`
}

/** The bytes of an .xlsx file with these rows, by the name of their sheet. */
export function workbook(sheets, { date1904 = false, hidden } = {}) {
  const names = Object.keys(sheets)
  const type = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'
  const tags = names.map(
    (name, i) => `<sheet name="${name}" sheetId="${i + 1}" ${name === hidden ? 'state="hidden"' : ''} r:id="r${i}"/>`,
  )
  const links = names.map(
    (_, i) => `<Relationship Id="r${i}" Type="${type}/worksheet" Target="worksheets/sheet${i}.xml"/>`,
  )
  const rowXml = (row, y) =>
    `<row r="${y + 1}">${row.map((cell, x) => cellXml(cell, 'ABCDEFGH'[x] + (y + 1))).join('')}</row>`
  const parts = [
    [
      'xl/workbook.xml',
      `<workbook xmlns:r="${type}"><workbookPr date1904="${+date1904}"/><sheets>${tags.join('')}</sheets></workbook>`,
    ],
    ['xl/_rels/workbook.xml.rels', `<Relationships>${links.join('')}</Relationships>`],
    ['xl/styles.xml', '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>'],
    ...names.map((name, i) => [
      `xl/worksheets/sheet${i}.xml`,
      `<worksheet><sheetData>${sheets[name].map(rowXml).join('')}</sheetData></worksheet>`,
    ]),
  ]
  return zipSync(Object.fromEntries(parts.map(([name, xml]) => [name, strToU8(xml)])))
}
