/** Fills in the templates. Every value is text, since none of them has a tag that leaves a value unescaped. */
import { readFileSync } from 'node:fs';
import Mustache from 'mustache';
import type { DeskContext } from '../sign-in/user.ts';

const files = new Map<string, string>();

export function templateFile(name: string): string {
  const text = files.get(name) ?? readFileSync(new URL(`templates/${name}`, import.meta.url), 'utf8');
  files.set(name, text);
  return text;
}

/** `content` is the template that the partial of that name stands for. */
export const render = (name: string, view: object, content = ''): string =>
  Mustache.render(templateFile(`${name}.html`), view, (partial) =>
    templateFile(`${partial === 'content' ? content : partial}.html`),
  );

export function page(c: DeskContext, name: string, view: { title: string }): Response {
  return c.html(render('layout', { ...view, user: c.var.user, section: { [name]: true } }, name));
}
