export function find<Kind extends Element>(selector: string, kind: new () => Kind): Kind {
  const found = document.querySelector(selector);
  if (!(found instanceof kind)) throw new Error(`The page has no ${selector}`);
  return found;
}

export const byId = (id: string): HTMLElement => find(`#${id}`, HTMLElement);

/** Text is added as text, and never as HTML. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...content: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...content);
  return made;
}

/** Replaces a list's items. If a link among them had the focus, its successor gets it. */
export function refill(list: HTMLElement, items: HTMLElement[]): void {
  const focused = list.querySelector<HTMLAnchorElement>('a:focus')?.href;
  list.replaceChildren(...items);
  [...list.querySelectorAll('a')].find(({ href }) => href === focused)?.focus();
}

export function say(place: HTMLElement, text: string, isProblem = false): void {
  place.textContent = text;
  place.classList.toggle('problem', isProblem);
}

/** Runs `work` for one submit at a time. The button is never `disabled`, which would lose the focus. */
export function onSubmit(form: HTMLElement, work: () => Promise<void>): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = 'true';
    void work().finally(() => (form.ariaBusy = null));
  });
}

export function sizeOf(bytes: number): string {
  if (bytes < 1024) return `${bytes} bytes`;
  const [unit, name] = bytes < 1024 ** 2 ? [1024, 'KB'] : [1024 ** 2, 'MB'];
  return `${Number((bytes / unit).toFixed(1))} ${name}`;
}
