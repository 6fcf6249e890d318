import { open as openGrove } from './grove.js'

export const open = (place) => openGrove(place, 'fsync')
