/** The id in a LibreSpeed link: the row's number, which its owner may have had disguised with a salt. */
import { UsageError } from '../../runtime/errors.ts';
import { readSettingsFile } from '../../runtime/read-file.ts';

export function readSalt(path: string): number {
  const digits = /OBFUSCATION_SALT\s*=\s*0x([0-9a-f]{1,8})\b/i.exec(
    readSettingsFile(path, '--salt-file').toString(),
  )?.[1];
  if (digits === undefined) throw new UsageError(`--salt-file ${path} sets no $OBFUSCATION_SALT`);
  return parseInt(digits, 16);
}

/** Each bit of the next number goes to the other half of the word, and to its neighbour's place there. */
export function disguisedId(row: number, salt: number): string {
  let moved = 0;
  for (let bit = 0; bit < 32; bit++) moved |= (((row + 1) >>> bit) & 1) << (bit ^ 0b10001);
  return ((moved ^ salt) >>> 0).toString(36).padStart(7, '0');
}
