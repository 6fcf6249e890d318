'use client'

export { type ReadState, useRead } from './use-read.js'
