import { until } from './network.js'

/** Watches until the test ends. `values` has those of each answer, and `errors` the codes that `onError` got. */
export function watching(t, source, read) {
  const [answers, values, errors] = [[], [], []]
  const listener = (answer) => {
    answers.push(answer)
    values.push(answer.rows.map(({ value }) => value))
  }
  const stop = source.watch(read, listener, { onError: ({ code }) => errors.push(code) })
  t.after(stop)
  return { answers, values, errors, stop, answered: (times) => until(() => answers.length >= times) }
}
