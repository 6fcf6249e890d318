export { type YBinding, type YBindingOptions, bindYDoc } from './binding.js'
