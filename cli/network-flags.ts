/** The flags that say how to reach a server or a directory. */
import { Option, type Command } from 'commander';
import type { NetworkOptions } from '../client/node/options.ts';
import { readSettingsFile } from '../runtime/read-file.ts';

export interface NetworkFlags {
  proxy?: string;
  ca?: string;
  ipv4?: true;
  ipv6?: true;
  source?: string;
  timeout: number;
}

export function addNetworkFlags(command: Command): Command {
  return command
    .option(
      '--proxy <url>',
      'an HTTP proxy for URLs and directories; the default follows https_proxy and no_proxy, as in curl',
    )
    .option('--ca <file>', 'certificates, as PEM, to trust beside the usual ones')
    .addOption(new Option('-4, --ipv4', 'use only IPv4').conflicts('ipv6'))
    .option('-6, --ipv6', 'use only IPv6')
    .option('--source <address>', 'the local address to connect from');
}

export function networkOptionsOf({ proxy, ca, ipv4, ipv6, source, timeout }: NetworkFlags): NetworkOptions {
  return {
    proxy,
    ca: ca === undefined ? undefined : readSettingsFile(ca, 'the certificate file'),
    family: ipv4 ? 4 : ipv6 && 6,
    source,
    timeoutSeconds: timeout,
  };
}
