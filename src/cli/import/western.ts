import { quote } from '../../../proofs/bytes.js'

// Any bytes can be read as Windows-1252, so only the words that come out show whether a file is in it.

const LETTER = '[A-Za-zÀ-ÖØ-öø-ÿŠšŒœŽžŸ]'
const OPENING = '[“”‘’„‚«»‹¿¡£€¥¢§©®•±–—…·°ºµ¼½¾¶†´]'
const CLOSING = '[”’“‘»«›…™®©°ºª²³¹†‡€£¥¢‰–—·•´×]'
const WESTERN_WORD = new RegExp(`^${OPENING}{0,2}(${LETTER}+([’‘´–—·…°º²×®™\\xad]${LETTER}+)*)?${CLOSING}{0,2}$`)
/** A rating such as €€€, or one sign on its own. */
const SIGNS = /^(\P{L})\1*$/u
/** A capital after a small letter, or several letters without one of ASCII. */
const ODD_LETTERS = new RegExp(`[a-zß-ÿšœž][À-ÖØ-ÞŠŒŽŸ]|^(?!.*[A-Za-z]).*${LETTER}{3}`)
const WORD = /[A-Za-z\x80-\x9f\xa1-\xff]+/g
const LONGEST_WORD = 40
const ENOUGH_WORDS = 1000
/** They share most letters with Windows-1252, so a file in one of them has many words that come out right. */
const NEIGHBOURS = ['windows-1250', 'windows-1254']

export interface Word {
  line: number
  /** A character for each byte. */
  bytes: string
}

/** Streaming keeps some releases of Node from taking Windows-1252 for Latin-1. */
const decode = ({ bytes }: Word, encoding = 'windows-1252'): string =>
  new TextDecoder(encoding).decode(Buffer.from(bytes, 'latin1'), { stream: true })

/** The first different words that go beyond ASCII, in text that has a character for each byte. */
export function wordsBeyondAscii(chunks: Iterable<string>): Word[] {
  const words = new Map<string, Word>()
  let [line, rest] = [1, '']
  function take(text: string): void {
    text.split(/\r\n|\r|\n/).forEach((part, i) => {
      if (i > 0) line++
      for (const word of /[\x80-\xff]/.test(part) ? (part.match(WORD) ?? []) : []) {
        const bytes = word.slice(0, LONGEST_WORD)
        if (/[\x80-\xff]/.test(bytes) && !words.has(bytes)) words.set(bytes, { line, bytes })
      }
    })
  }
  for (const chunk of chunks) {
    // A word, or a CR LF, may lie across two chunks.
    const text = rest + chunk
    rest = /[A-Za-z\x80-\xff\r]*$/.exec(text.slice(-LONGEST_WORD))![0]
    take(text.slice(0, text.length - rest.length))
    if (words.size >= ENOUGH_WORDS) break
  }
  take(rest)
  return [...words.values()]
}

function isGarbled(word: Word): boolean {
  const text = decode(word)
  return !SIGNS.test(text) && (!WESTERN_WORD.test(text) || ODD_LETTERS.test(text))
}

/** The first word that no Western language would have, if most are such. */
export function garbledWord(words: Word[]): { line: number; text: string } | undefined {
  const garbled = words.filter(isGarbled)
  return garbled.length > words.length / 2 ? { line: garbled[0]!.line, text: decode(garbled[0]!) } : undefined
}

/** Shows the words by which the user can best tell whether the guess is right. */
export function noteOnGuess(words: Word[]): string {
  const rivalOf = (word: Word): string | undefined => NEIGHBOURS.find((other) => decode(word, other) !== decode(word))
  const isTurkish = (word: Word): boolean => decode(word, 'windows-1254') !== decode(word) && /[ýþÝÞ]/.test(word.bytes)
  const doubtful = [...new Set([...words.filter(isGarbled), ...words.filter(rivalOf)])]
  const shown = (doubtful.length > 0 ? doubtful.slice(0, 3) : words.slice(0, 1)).map(
    (word) => `${quote(decode(word))} on line ${word.line}`,
  )
  const [first] = doubtful
  const rival = first && (doubtful.every(isTurkish) ? 'windows-1254' : rivalOf(first))
  const other = rival ? `, such as ${rival} for ${quote(decode(first, rival))}` : ''
  return `the file is not UTF-8, so it was read as Windows-1252; if ${shown.join(' or ') || 'a sign in it'} is wrong, use --encoding${other}`
}
