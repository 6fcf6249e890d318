import { type Plugin, defineConfig } from 'vite'

/** Tells the service worker the names of the built files. They hold hashes, so each new build installs itself. */
const listFiles: Plugin = {
  name: 'list-files',
  enforce: 'post',
  generateBundle(_, bundle) {
    const worker = bundle['service-worker.js']
    const files = Object.keys(bundle).filter((name) => name.startsWith('assets/'))
    if (worker?.type === 'chunk') worker.code = worker.code.replaceAll('BUILT_FILES', JSON.stringify(files))
  },
}

export default defineConfig({
  plugins: [listFiles],
  // `vite build` then builds both the page and the server.
  builder: {},
  environments: {
    client: {
      build: {
        outDir: 'dist/client',
        rolldownOptions: {
          input: { app: 'index.html', 'service-worker': 'src/service-worker.ts' },
          // The 'use client' of merkle-grove/react is for frameworks that render on a server.
          onLog: (level, log, report) => (log.code === 'MODULE_LEVEL_DIRECTIVE' ? undefined : report(level, log)),
          output: { entryFileNames: ({ name }) => (name === 'app' ? 'assets/app-[hash].js' : '[name].js') },
        },
      },
    },
    ssr: {
      build: { outDir: 'dist/server', rolldownOptions: { input: 'server.ts', external: ['merkle-grove'] } },
    },
  },
})
