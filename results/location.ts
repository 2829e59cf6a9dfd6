/** Where a results database is: a file's path, or a URL. */
import { BadValue, type Parser } from '../runtime/values.ts';

export const isPostgres = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location);

/** Any other URL, or a switch, would be taken for the name of a new file. */
export const database: Parser<string> = (text) => {
  const isMistake = /^$|\0|^:memory:$|^[01]$|^(on|true|yes)$|^\w[\w+]+:\/\/|^(sqlite|file):|\bpassword=/i.test(text);
  if (isMistake && !isPostgres(text)) throw new BadValue("a file's path or a postgres:// URL");
  return text;
};
