/** Finds entries by their name or place, as a visitor types them: "tromso" finds "Tromsø", and "giessen" "Gießen". */
import anyAscii from 'any-ascii';
import type { Entry } from '../../wire/directory.ts';

// A lookup takes microseconds, and a search makes one for each entry. There are at most 26² codes for each language.
const countryNames = new Map<string, string>();

function countryName(code: string | undefined, tag: string): string {
  if (code === undefined) return '';
  const key = `${tag} ${code}`;
  const name = countryNames.get(key) ?? new Intl.DisplayNames([tag, 'en'], { type: 'region' }).of(code) ?? code;
  countryNames.set(key, name);
  return name;
}

export const placeOf = ({ location }: Entry, tag: string): string =>
  [location?.city, countryName(location?.country, tag)].filter(Boolean).join(', ');

/** Such a text is not transliterated, which would take most of a search's time. */
const IS_ASCII = /^[ -~]*$/;

/** Without the keys for them, many type a letter as two: "muenchen", "tromsoe", "aalesund". */
const spelledOut = (text: string): string => text.replace(/[äöøü]/gi, '$&e').replace(/å/gi, 'aa');

/** `tag` is the visitor's language, in which a country may be named as well as in English. */
export function matching(entries: Entry[], search: string, tag: string): Entry[] {
  if (search === '') return entries;
  const words = anyAscii(search)
    .toLowerCase()
    .split(/[\s,]+/);
  return entries.filter((entry) => {
    const { name, location, host, url = '' } = entry;
    const names = `${name} ${placeOf(entry, tag)}`;
    const inAscii = IS_ASCII.test(names) ? names : anyAscii(`${names} ${spelledOut(names.normalize())}`);
    const text =
      `${inAscii} ${countryName(location?.country, 'en')} ${location?.country ?? ''} ${host} ${url}`.toLowerCase();
    return words.every((word) => text.includes(word));
  });
}
