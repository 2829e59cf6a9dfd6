import type { Command } from 'commander';
import type { DirectorySettings } from '../directory/directory.ts';
import { UsageError } from '../runtime/errors.ts';
import { networks } from '../runtime/networks.ts';
import { readSettingsFile } from '../runtime/read-file.ts';
import { watchStopSignals } from '../runtime/shutdown.ts';
import { bindAddress, decimal, integer, orOff, port } from '../runtime/values.ts';
import { SETTINGS } from '../server/settings/table.ts';
import { parsedBy, requireNode } from './arguments.ts';
import { muteSqliteWarning } from './sqlite-warning.ts';

type Flags = Omit<DirectorySettings, 'host' | 'data' | 'ca' | 'page'> & {
  address: string;
  debug: boolean;
  pageCommands: boolean;
} & Partial<
    Record<
      'data' | 'ca' | `page${'Title' | 'Color' | 'LogoFile' | 'PrivacyUrl' | 'SupportUrl' | 'LanguagePath'}`,
      string
    >
  >;

async function run({ address, data, debug, ...flags }: Flags): Promise<void> {
  requireNode(24, 'directory');
  if (!data) throw new UsageError('--data is needed: the file that holds the entries');
  if (flags.tokenFile === undefined && !flags.openRegistration)
    throw new UsageError('nobody could register: give --token-file, or --open-registration');
  const stop = watchStopSignals();
  muteSqliteWarning();
  const { createLogger } = await import('../runtime/log.ts');
  const { runDirectory } = await import('../directory/directory.ts');
  const log = await createLogger({ debug, output: process.stdout });
  const page = {
    page_title: flags.pageTitle ?? null,
    page_color: flags.pageColor ?? null,
    page_logo_file: flags.pageLogoFile ?? null,
    page_privacy_url: flags.pagePrivacyUrl ?? null,
    page_support_url: flags.pageSupportUrl ?? null,
    page_commands: flags.pageCommands,
    page_language_path: flags.pageLanguagePath ?? null,
  };
  const ca = flags.ca === undefined ? undefined : readSettingsFile(flags.ca, 'the certificate file');
  await runDirectory({ ...flags, data, ca, page, host: address === 'all' ? undefined : address }, log, stop);
}

export function defineDirectory(program: Command): void {
  program
    .command('directory')
    .description('run a directory that servers register with')
    .option('--data <file>', 'SQLite file of the entries, created if missing (required)')
    .option('--token-file <file>', 'tokens that may register, one a line')
    .option('--access-key-file <file>', 'key that signs access tokens, created if missing (default: beside --data)')
    .option('--open-registration', 'let callers without a token list their own address', false)
    .option('--allow-private', 'test and list loopback, private and link-local addresses too', false)
    .option('--address <ip>', 'address to listen on', parsedBy(bindAddress), 'all')
    .option('--port <port>', 'port of the API and the page', parsedBy(port), 8080)
    .option('--admin-port <port>', 'port of /healthz, /readyz and /metrics', parsedBy(orOff(port)), 9986)
    .option('--trusted-proxies <networks>', 'proxies whose X-Forwarded-For counts', parsedBy(networks), [])
    .option('--max-entries <count>', 'most entries held', parsedBy(integer({ min: 1, max: 100_000 })), 10_000)
    .option(
      '--recheck-seconds <seconds>',
      'time between tests of an entry',
      parsedBy(decimal({ min: 0.1, max: 86_400 })),
      60,
    )
    .option('--ca <file>', "certificates, as PEM, to trust beside the usual ones when a server's is checked")
    .option('--page-title <text>', SETTINGS.page_title.help, parsedBy(SETTINGS.page_title.parse))
    .option('--page-logo-file <file>', SETTINGS.page_logo_file.help)
    .option('--page-color <colour>', SETTINGS.page_color.help, parsedBy(SETTINGS.page_color.parse))
    .option('--page-privacy-url <url>', SETTINGS.page_privacy_url.help, parsedBy(SETTINGS.page_privacy_url.parse))
    .option('--page-support-url <url>', SETTINGS.page_support_url.help, parsedBy(SETTINGS.page_support_url.parse))
    .option('--page-commands <on|off>', SETTINGS.page_commands.help, parsedBy(SETTINGS.page_commands.parse), true)
    .option('--page-language-path <path>', SETTINGS.page_language_path.help)
    .option('--debug', 'verbose log', false)
    .action(run);
}
