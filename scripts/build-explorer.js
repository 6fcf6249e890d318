// Bundles the explorer's page into dist/explorer/, from where src/explorer/server.ts serves it.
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
