/** The flags that say how to test a server, and what to store with the result. */
import { Option, type Command } from 'commander';
import { optionsFor } from '../client/expectations.ts';
import { DEFAULTS, RANGES, type TestOptions } from '../client/node/options.ts';
import { BadValue, decimal, integer, oneOf, type Parser } from '../runtime/values.ts';
import { cleanLabel, MAX_LABEL_LENGTH, oneLine, parsePlan, PLAN_FORM, type Labels } from '../wire/labels.ts';
import type { ByteOrder } from '../wire/mmg.ts';
import { parsedBy } from './arguments.ts';
import { addExpectFlags, expectationsOf, type ExpectFlags } from './expect-flags.ts';
import { addNetworkFlags, networkOptionsOf, type NetworkFlags } from './network-flags.ts';

export interface TestFlags extends NetworkFlags, ExpectFlags, Labels {
  share?: true;
  duration?: number;
  streams?: number;
  lossProbes?: number;
  stampPort?: number;
  pathMtu?: true;
  token?: string;
  byteOrder?: ByteOrder;
}

/** Those that mean nothing to a server that is tested over MMG. */
export const findUrlFlag = (flags: TestFlags): string | undefined =>
  (['proxy', 'ca', 'token'] as const).find((flag) => flags[flag]);

export function testOptionsOf(flags: TestFlags): TestOptions {
  const { duration, streams, lossProbes, stampPort, pathMtu, token, byteOrder } = flags;
  const needed = optionsFor(expectationsOf(flags));
  return {
    ...networkOptionsOf(flags),
    durationSeconds: duration,
    streams,
    lossProbes: lossProbes ?? needed.lossProbes,
    stampPort,
    pathMtu: pathMtu ?? needed.pathMtu,
    token,
    byteOrder,
  };
}

const label: Parser<string> = (text) => {
  if (text === '' || cleanLabel(text) !== oneLine(text)) throw new BadValue(`up to ${MAX_LABEL_LENGTH} characters`);
  return text;
};

const plan: Parser<string> = (text) => {
  if (!parsePlan(text)) throw new BadValue(PLAN_FORM);
  return text;
};

const toStore = (flags: string, description: string, parse: Parser<string>): Option =>
  new Option(flags, description).argParser(parsedBy(parse)).implies({ share: true });

/** The command must have `--share`. */
export function addTestFlags(command: Command): Command {
  command
    .addOption(toStore('--reference <text>', "to store with it, such as a ticket's number", label))
    .addOption(toStore('--subscriber <text>', 'whose line it is; stored, and not shown at the link', label))
    .addOption(toStore('--plan <down/up>', 'the rates that were sold, in Mbit/s, to store with it', plan))
    .option(
      '--duration <seconds>',
      'time for each direction; the default is 10, and more if the line needs it',
      parsedBy(decimal(RANGES.durationSeconds)),
    )
    .option(
      '--streams <count>',
      'parallel connections; the default is as many as the path needs',
      parsedBy(integer(RANGES.streams)),
    )
    .option(
      '--loss-probes <count>',
      'probes of the idle line, where the server offers STAMP; the default is 200, or what --max-loss-percent needs',
      parsedBy(integer(RANGES.lossProbes)),
    )
    .option('--path-mtu', 'also find the largest packet that passes, where the server offers STAMP')
    .option(
      '--stamp-port <port>',
      "the server's STAMP port, if not the one that it names",
      parsedBy(integer(RANGES.stampPort)),
    )
    .option(
      '--timeout <seconds>',
      'how long the server may be silent',
      parsedBy(decimal(RANGES.timeoutSeconds)),
      DEFAULTS.timeoutSeconds,
    )
    .option(
      '--byte-order <order>',
      "an MMG server's byte order: big, the default, or little",
      parsedBy(oneOf('big', 'little')),
    )
    .option('--token <token>', 'an access token, for a URL whose server asks for one');
  return addNetworkFlags(addExpectFlags(command));
}
