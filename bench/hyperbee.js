import { byTurns, inBench, printSideBySide, runForJson, scaled, whole } from './measure.js'
import { hasPackage } from './peers.js'
import { BATCH } from './work.js'

export async function againstHyperbee({ rounds, scale }) {
  if (!hasPackage('hyperbee')) return
  const [commits, rows] = [scaled(5000, scale), scaled(20_000, scale, BATCH)]
  const counts = [commits, rows, scaled(10_000, scale), scaled(300, scale)]
  const inNode = (system) => (directory) =>
    runForJson(process.execPath, [inBench('tables/run.js'), system, directory, ...counts])
  const title = 'Signed rows of 100 bytes, on disk without fsync'
  const results = await byTurns(title, { 'merkle-grove': inNode('database'), Hyperbee: inNode('hyperbee') }, rounds)
  printSideBySide(`${title}: rates`, 'a second', results, [
    ['commit', 'signed commit of one row'],
    ['batch', 'rows in transactions of 1,000'],
    ['get', 'get'],
    ['range', 'read a range of 100'],
  ])
  printSideBySide(`${title}: costs`, 'costs: less is better', results, [
    ['commitDisk', `bytes on disk a row, after ${whole(commits)} commits of one`, commits],
    ['batchDisk', `bytes on disk a row, after ${whole(rows)} in transactions`, rows],
    ['memory', 'peak resident memory, MB', 1e6],
  ])
}
