export function find<Kind extends Element>(selector: string, kind: new () => Kind): Kind {
  const found = document.querySelector(selector);
  if (!(found instanceof kind)) throw new Error(`The page has no ${selector}`);
  return found;
}

/** Text is added as text, and never as HTML. */
export function element(
  tag: string,
  className: string,
  ...content: (Node | string)[]
): HTMLElement {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...content);
  return made;
}

/** Keeps the end of a growing list in view, unless the reader has scrolled up since its last entry. */
export function followEnd(list: HTMLElement): void {
  let lastHeight = 0;
  const observer = new MutationObserver((changes) => {
    const hasNewEntry = changes.some(({ target }) => target === list);
    const wasAtEnd = list.scrollTop + list.clientHeight >= lastHeight - 40;
    if (hasNewEntry || wasAtEnd) list.scrollTop = list.scrollHeight;
    lastHeight = list.scrollHeight;
  });
  observer.observe(list, { childList: true, subtree: true });
}

export const inBytes = (count: number): string => `${count.toLocaleString('en')} bytes`;
