/** The owner's name, look, links and languages, which the pages and the picture share. */
import type { Words } from '../client/page/languages/en.ts';
import { UsageError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { readSettingsFile } from '../runtime/read-file.ts';
import { formatSize, KIB } from '../runtime/values.ts';

export interface BrandingSettings {
  page_title: string | null;
  page_color: string | null;
  page_logo_file: string | null;
  page_privacy_url: string | null;
  page_support_url: string | null;
  page_commands: boolean;
  page_language_path: string | null;
}

export interface Branding {
  title: string | null;
  color: string | null;
  /** A `data:` URL. */
  logo: string | null;
  privacyUrl: string | null;
  supportUrl: string | null;
  showsCommands: boolean;
  /** The owner's own, by their tags. */
  languages: Record<string, Words>;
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

export async function readBranding(settings: BrandingSettings, log: Log): Promise<Branding> {
  const { page_logo_file: logoPath, page_language_path: languagePath } = settings;
  return {
    title: settings.page_title,
    color: settings.page_color,
    logo: logoPath === null ? null : readLogo(logoPath),
    privacyUrl: settings.page_privacy_url,
    supportUrl: settings.page_support_url,
    showsCommands: settings.page_commands,
    languages: languagePath === null ? {} : (await import('./language-files.ts')).readLanguages(languagePath, log),
  };
}
