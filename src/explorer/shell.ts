import { button, html } from './dom.js'
import { shortHash } from './text.js'

export interface Screen {
  status: HTMLElement
  content: HTMLElement
}

interface Actions {
  refresh: () => void
  changeTrust: () => void
  forgetKey: () => void
}

/** The frame of the page. The status and the content are only ever replaced together. */
export class Shell {
  private readonly status = html('div', { role: 'status' })
  private readonly main = html('main')
  private readonly reader = html('span', { class: 'reader' })

  constructor(private readonly actions: Actions) {
    const bar = html(
      'header',
      { class: 'bar' },
      button('Skip to content', () => document.getElementById('title')?.focus(), { class: 'skip' }),
      html('h1', {}, html('img', { src: 'explorer.svg', alt: '' }), 'merkle-grove'),
      this.reader,
      button('Refresh', actions.refresh),
      button('Change trust', actions.changeTrust),
    )
    document.body.replaceChildren(bar, this.status, this.main)
    addEventListener('keydown', ({ key }) => key === 'Escape' && document.getElementById('close')?.click())
  }

  showReader(publicKey: string | undefined): void {
    const parts = publicKey ? ['Reading as ', shortHash(publicKey), button('Forget key', this.actions.forgetKey)] : []
    this.reader.replaceChildren(...parts)
  }

  showBusy(): void {
    this.main.ariaBusy = 'true'
  }

  show({ status, content }: Screen): void {
    const focused = document.activeElement
    const hadFocus = this.main.contains(focused)
    const [formerDetail, formerLink] = [this.#detailTitle(), this.#chosenLink()]
    const formerScroll = this.main.querySelector('.sheet')?.scrollLeft ?? 0
    const formerTitle = document.getElementById('title')?.textContent

    this.status.replaceChildren(status)
    this.main.replaceChildren(content)
    this.main.ariaBusy = 'false'

    // Whoever uses a keyboard goes on from where they were: in a new detail, or back at what opened the last one.
    const title = document.getElementById('title')
    const staysInList = title?.textContent === formerTitle
    if (staysInList) this.main.querySelector('.sheet')?.scrollTo({ left: formerScroll })
    const detail = this.#detailTitle()
    if (detail && (hadFocus || detail.textContent !== formerDetail?.textContent)) return detail.focus()
    if (!hadFocus) return
    const opener = [...this.main.querySelectorAll<HTMLAnchorElement>('.sheet a')].find(
      ({ href }) => href === formerLink?.href,
    )
    ;(document.getElementById(focused!.id) ?? opener ?? title)?.focus()
  }

  #detailTitle(): HTMLElement | null {
    return document.getElementById('detail-title')
  }

  #chosenLink(): HTMLAnchorElement | null {
    return this.main.querySelector('.sheet a[aria-current]')
  }
}
