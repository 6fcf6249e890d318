export { default as Hyperbee } from 'hyperbee'
export { default as Hypercore } from 'hypercore'
