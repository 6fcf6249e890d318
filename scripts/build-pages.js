// Bundles the explorer into dist/explorer/, and the offline verifier into the one file dist/verify.html.
import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { build } from 'esbuild'

await build({
  entryPoints: [
    { in: 'src/explorer/index.html', out: 'index' },
    { in: 'src/explorer/icon.svg', out: 'explorer' },
    { in: 'dist/src/explorer/main.js', out: 'explorer' },
    { in: 'src/explorer/style.css', out: 'explorer' },
  ],
  outdir: 'dist/explorer',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  logLevel: 'warning',
})

async function bundled(entry) {
  const options = { bundle: true, minify: true, write: false, target: 'es2022', charset: 'ascii', logLevel: 'warning' }
  return (await build({ entryPoints: [entry], ...options })).outputFiles[0].text
}

const [script, style] = [await bundled('dist/src/verifier/main.js'), await bundled('src/verifier/style.css')]
if (/<\/script|<!--/i.test(script)) throw new Error('the script cannot lie inside a page')
const hashOf = (text) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`
const policy = `default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}; base-uri 'none'; form-action 'none'`
const page = readFileSync('src/verifier/index.html', 'utf8')
  .replace('POLICY', policy)
  .replace('<style>', () => `<style>${style}`)
  .replace('<script></script>', () => `<script>${script}</script>`)
writeFileSync('dist/verify.html', page)
