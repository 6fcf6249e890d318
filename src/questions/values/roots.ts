/** In lower case. Undefined unless it is 64 hex digits. */
export const rootIn = (text: string): string | undefined => /^\s*([\da-f]{64})\s*$/i.exec(text)?.[1]!.toLowerCase()
