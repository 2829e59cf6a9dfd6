/** Reads the owner's languages. docs/reference/page.md has the format. */
import { readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { en, type Words } from '../client/page/languages/en.ts';
import { causeOf, orNothing, UsageError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { decodeText, readSettingsFile } from '../runtime/read-file.ts';
import { Languages, localeOf } from './languages.ts';

/** Each is held in memory by every thread. */
const MAX_FILES = 32;
const MAX_TEXT_LENGTH = 1000;
/** Of the keys that one line of the log names. */
const MAX_NAMED = 10;

const SUFFIX = /\.json$/i;
const placeholdersIn = (text: string): string[] => [...new Set(text.match(/\{\w+\}/g))].sort();

function faultOf(key: keyof Words, text: unknown): string | undefined {
  if (typeof text !== 'string' || text.trim() === '') return 'must be a text that is not empty';
  if (text.length > MAX_TEXT_LENGTH) return `is over ${MAX_TEXT_LENGTH} characters`;
  if (key === 'decimal' && !/^[^\d$]$/.test(text)) return 'must be one sign, such as a point or a comma';
  const wanted = placeholdersIn(en[key]);
  if (placeholdersIn(text).join() === wanted.join()) return undefined;
  return `must have ${wanted.length > 0 ? `the placeholders ${wanted.join(' ')} and no other` : 'no placeholder'}`;
}

function parseObject(path: string): Record<string, unknown> {
  const { text, guessedLines } = decodeText(readSettingsFile(path, 'the language file'));
  if (guessedLines.length > 0)
    throw new UsageError(`the language file ${path} is not UTF-8 at line ${guessedLines[0]}: save it as UTF-8`);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new UsageError(`the language file ${path} is not JSON: ${causeOf(error)}`);
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new UsageError(`the language file ${path} must hold one object, as \`speedfleet language\` prints`);
}

/** A key too many or too few is no error, so that a file outlives the release that it was written for. */
function readLanguage(path: string, log: Log): [tag: string, words: Words] {
  const name = basename(path).replace(SUFFIX, '');
  const tag = localeOf(name)?.toString();
  if (!tag || !/^[a-z]{2,3}([-_][a-z\d]{2,8}){0,3}$/i.test(name))
    throw new UsageError(`the language file ${path} must be named for its language, such as nl.json or pt-PT.json`);
  const [given, builtIn] = [parseObject(path), new Languages().find(tag)];
  const words = { ...(builtIn?.words ?? en) };
  const keys = Object.keys(en) as (keyof Words)[];
  for (const key of keys.filter((each) => Object.hasOwn(given, each))) {
    const fault = faultOf(key, given[key]);
    if (fault) throw new UsageError(`in the language file ${path}, "${key}" ${fault}`);
    words[key] = given[key] as string;
  }
  const warn = (named: string[], message: string): void => {
    if (named.length > 0) log.warn({ path, count: named.length, keys: named.slice(0, MAX_NAMED) }, message);
  };
  warn(
    Object.keys(given).filter((key) => !Object.hasOwn(en, key)),
    'a language file has keys that the pages do not use',
  );
  warn(
    builtIn ? [] : keys.filter((key) => !Object.hasOwn(given, key)),
    'a language file lacks texts, which stay in English',
  );
  return [tag, words];
}

/** `path` is a file, or a folder of them. */
export function readLanguages(path: string, log: Log): Record<string, Words> {
  const names = orNothing(() => (statSync(path).isDirectory() ? readdirSync(path) : undefined));
  const paths = names?.filter((name) => SUFFIX.test(name) && !name.startsWith('.')).map((name) => join(path, name)) ?? [
    path,
  ];
  if (paths.length === 0 || paths.length > MAX_FILES)
    throw new UsageError(`the folder of languages ${path} must hold 1 to ${MAX_FILES} files such as nl.json`);
  const languages: Record<string, Words> = {};
  for (const file of paths.sort()) {
    const [tag, words] = readLanguage(file, log);
    if (languages[tag]) throw new UsageError(`the folder of languages ${path} has two files for ${tag}`);
    languages[tag] = words;
  }
  return languages;
}
