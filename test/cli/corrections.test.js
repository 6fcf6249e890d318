// Ways in which a total came out otherwise than its user meant, without a word.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { longRun } from '../support/effort.js'
import { initialized } from './run.js'

const JANUARY = '--index Date --equals 2026-01 --sum Amount'

async function books(content, options = '') {
  const grove = await initialized()
  await grove.ok(
    `import db ${grove.file('first.csv', content)} -s bank --date Date --index Date --sum Amount${options}`,
  )
  return { ...grove, total: async (question) => (await grove.json('query db -s bank', question)).total }
}

test('a row that is got, edited and set keeps its date, and one that loses it warns', longRun, async () => {
  const grove = await books('id,Date,Amount\na,2026-01-05,-12.10\nb,2026-01-06,5\n', ' -k id')
  const edited = (await grove.ok('get db -s bank a')).trim().replace('-12.1', '-21.1')
  assert.equal((await grove.run('set db -s bank a', [edited])).stderr, '')
  assert.deepEqual(await grove.total(JANUARY), { count: 2, sum: '-16.10', skipped: 0 })
  for (const [row, is] of [
    ['{"Date":"2026-01-05T00:00:00.000Z","Amount":1}', 'text'],
    ['{"Amount":1}', 'missing'],
  ]) {
    await grove.ok('set db -s bank a', [edited])
    const before = (await grove.ok('root db')).trim()
    await grove.fails(0, new RegExp(`"Date" was date in this row and is ${is} now`), 'set db -s bank a', [row])
    assert.doesNotMatch(await grove.ok('diff db', before), /Date: (\S+) → \1,/)
  }
})

test('rows that an earlier file had are pointed out, and the same file again is not', longRun, async () => {
  const grove = await books('Date,Amount\n2026-01-05,1\n2026-01-06,2\n')
  const call = `import db ${grove.file('next.csv', 'Amount,Date\n3,2026-01-07\n2,2026-01-06\n')} -s bank --append`
  assert.match(await grove.ok(call), /earlier files have 1 row of this one already, from line 3/)
  assert.match(await grove.ok(call), /earlier files have 1 row of/)
})

test('a remembered order is named where it decides, and is not put on dates with points', longRun, async () => {
  const grove = await books('Date,Amount\n01/13/2026,1\n')
  const append = (content) => `import db ${grove.file('next.csv', content)} -s bank --append`
  assert.match(await grove.ok(append('Date,Amount\n01/02/2026,1\n')), /month first, like the last file; --date-order/)
  await grove.fails(2, /--date-order dmy/, append('Date,Amount\n01.02.2026,1\n'))
})

test('swapped bounds warn, also in the proof, and 1.000 is refused where files mean a thousand', longRun, async () => {
  const grove = await books('Date;Amount\n2026-01-05;1.200,50\n', ' --number Amount')
  for (const bounds of ['--index Date --gte 2026-02 --lte 2026-01 --sum Amount', '--gte b --lt a']) {
    const { rootHash } = await grove.json('prove db -s bank -o p.json', bounds)
    assert.match(await grove.ok('verify p.json --root', rootHash), /WARNING +the range begins where it ends, or later/)
  }
  await grove.ok('index db -s bank Amount')
  await grove.fails(2, /write 1000 or 1\.0000/, 'query db -s bank --index Amount --gt 1.000')
})
