/** The owner's name, colour and logo, which the pages and the picture share. */
import { UsageError } from '../../runtime/errors.ts';
import { readSettingsFile } from '../../runtime/read-file.ts';
import { formatSize, KIB } from '../../runtime/values.ts';
import type { Settings } from '../settings/table.ts';

export interface Branding {
  title: string | null;
  color: string | null;
  /** A `data:` URL. */
  logo: string | null;
}

/** Also the name of a server that has been given none. */
export const PRODUCT_NAME = 'Speedfleet';

/** It is part of every page. */
const MAX_LOGO_BYTES = 128 * KIB;

const IMAGE_TYPES = { png: /^\x89PNG/, jpeg: /^\xff\xd8\xff/, 'svg+xml': /<svg[\s>]/ };

function readLogo(path: string): string {
  const bytes = readSettingsFile(path, 'page_logo_file');
  if (bytes.length > MAX_LOGO_BYTES)
    throw new UsageError(`page_logo_file ${path} is over ${formatSize(MAX_LOGO_BYTES)}`);
  const [type] = Object.entries(IMAGE_TYPES).find(([, start]) => start.test(bytes.toString('latin1'))) ?? [];
  if (!type) throw new UsageError(`page_logo_file ${path} is not a PNG, JPEG or SVG file`);
  return `data:image/${type};base64,${bytes.toString('base64')}`;
}

export function readBranding({ page_title: title, page_color: color, page_logo_file: path }: Settings): Branding {
  return { title, color, logo: path === null ? null : readLogo(path) };
}
