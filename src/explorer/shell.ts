import { button, html } from './dom.js'
import { shortHash } from './text.js'

export interface Screen {
  status: HTMLElement
  content: HTMLElement
  /** How many the state has, if it is a signed one. */
  entries?: number
}

interface Actions {
  refresh: () => void
  changeTrust: () => void
  choosePast: () => void
  forgetKey: () => void
}

/** The frame of the page. The status and the content are only ever replaced together. */
export class Shell {
  private readonly status = html('div', { role: 'status' })
  private readonly main = html('main')
  private readonly reader = html('span', { class: 'reader' })
  private readonly refresher = button('Refresh', () => this.actions.refresh())

  constructor(private readonly actions: Actions) {
    const bar = html(
      'header',
      { class: 'bar' },
      button('Skip to content', () => document.getElementById('title')?.focus(), { class: 'skip' }),
      html('h1', {}, html('img', { src: 'explorer.svg', alt: '' }), 'merkle-grove'),
      this.reader,
      this.refresher,
      button('Past root', actions.choosePast),
      button('Change trust', actions.changeTrust),
    )
    document.body.replaceChildren(bar, this.status, this.main)
    addEventListener('keydown', ({ key }) => key === 'Escape' && document.getElementById('close')?.click())
  }

  showReader(publicKey: string | undefined): void {
    const parts = publicKey ? ['Reading as ', shortHash(publicKey), button('Forget key', this.actions.forgetKey)] : []
    this.reader.replaceChildren(...parts)
  }

  /** The screen fades only while the reader waits for the next. */
  showBusy(isAsked: boolean): void {
    this.main.ariaBusy = 'true'
    this.main.classList.toggle('awaited', isAsked)
  }

  showOutdated(isOutdated = true): void {
    this.refresher.classList.toggle('primary', isOutdated)
    this.refresher.title = isOutdated ? 'The database has been written since' : ''
  }

  show({ status, content }: Screen): void {
    const focused = document.activeElement
    const hadFocus = this.main.contains(focused)
    const [formerDetail, formerLink] = [this.#detailTitle(), this.#chosenLink()]
    const formerScroll = this.main.querySelector('.sheet')?.scrollLeft ?? 0
    const formerDetailScroll = this.main.querySelector('.detail')?.scrollTop ?? 0
    const formerTitle = document.getElementById('title')?.textContent

    this.status.replaceChildren(status)
    this.main.replaceChildren(content)
    this.main.ariaBusy = 'false'
    this.showOutdated(false)

    // Whoever uses a keyboard goes on from where they were: in a new detail, or back at what opened the last one.
    const title = document.getElementById('title')
    const staysInList = title?.textContent === formerTitle
    if (staysInList) this.main.querySelector('.sheet')?.scrollTo({ left: formerScroll })
    const detail = this.#detailTitle()
    const isSameDetail = detail?.textContent === formerDetail?.textContent
    if (isSameDetail) this.main.querySelector('.detail')?.scrollTo({ top: formerDetailScroll })
    if (detail && (hadFocus || !isSameDetail)) return detail.focus({ preventScroll: isSameDetail })
    if (!hadFocus) return
    const opener = [...this.main.querySelectorAll<HTMLAnchorElement>('.sheet a')].find(
      ({ href }) => href === formerLink?.href,
    )
    ;(document.getElementById(focused!.id) ?? opener ?? title)?.focus({
      preventScroll: !this.main.classList.contains('awaited'),
    })
  }

  #detailTitle(): HTMLElement | null {
    return document.getElementById('detail-title')
  }

  #chosenLink(): HTMLAnchorElement | null {
    return this.main.querySelector('.sheet a[aria-current]')
  }
}
