/** Writes to the document, as text only: names and addresses come from outside. */

export const find = (selector: string): HTMLElement => document.querySelector<HTMLElement>(selector)!;

export function build(tag: string, ...children: (Node | string)[]): HTMLElement {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** An element with nothing to say is hidden. */
export function showText(selector: string, text = ''): HTMLElement {
  return Object.assign(find(selector), { textContent: text, hidden: text === '' });
}

/** What the server has put into the page for its script. */
export const embedded = <T>(name: string): T => JSON.parse(find(`script[data-name=${name}]`).textContent) as T;
