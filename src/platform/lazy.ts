/**
 * For a module that most programs never need: a bundler makes it a chunk of its own. It is loaded once, and again only
 * after a failure.
 */
export function lazy<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined
  return () =>
    (loading ??= load().catch((error: unknown) => {
      loading = undefined
      throw error
    }))
}
