/** What the test page and the directory's page both know of a visit: its URL and its language. */
import { carriedFrom, cleanLabel, withQuery } from '../../wire/labels.ts';
import { embedded, find, showText } from './dom.ts';
import type { Language } from './languages/en.ts';
import { Wording } from './wording.ts';

export const query = new URLSearchParams(location.search);
export const wording = new Wording(embedded<Language>('language'));

/** A link to another of our pages. */
export const linkTo = (url: string, fragment = ''): string => withQuery(url, carriedFrom(query)) + fragment;

/** Says whether the URL ends in `fragment`, and removes it, so that a reload or a copied link does not act on it. */
export function takeFragment(fragment: string): boolean {
  if (location.hash !== fragment) return false;
  history.replaceState(null, '', location.href.slice(0, -fragment.length));
  return true;
}

export function showReference(reference: string | null | undefined): void {
  showText('#reference', reference ? wording.say('reference', { reference: cleanLabel(reference) }) : '');
}

export function offerLanguages(): void {
  const menu = find('#language') as HTMLSelectElement;
  menu.hidden = false;
  menu.addEventListener('change', () => {
    query.set('lang', menu.value);
    location.search = query.toString();
  });
}
