/** The flags that say what a test must reach. They are a run's `expect`. */
import type { Command } from 'commander';
import { EXPECTATION_RANGES, type Expectation, type Expectations } from '../client/expectations.ts';
import { Failure } from '../runtime/errors.ts';
import { decimal, integer } from '../runtime/values.ts';
import { parsedBy } from './arguments.ts';

export type ExpectFlags = Expectations;

const FLAGS: Record<Expectation, [flag: string, description: string]> = {
  minDownloadMbps: ['--min-download-mbps <rate>', 'expect at least this download'],
  minUploadMbps: ['--min-upload-mbps <rate>', 'expect at least this upload'],
  maxLatencyMs: ['--max-latency-ms <ms>', 'expect at most this latency on the idle line'],
  maxLoadedLatencyMs: ['--max-loaded-latency-ms <ms>', 'expect at most this latency under load'],
  maxLossPercent: ['--max-loss-percent <percent>', 'expect at most this loss on the idle line, in each direction'],
  minPathMtu: ['--min-path-mtu <bytes>', 'expect IP packets of this size to pass whole'],
};

const NAMES = Object.keys(FLAGS) as Expectation[];

/** The test gave a result, and that does not meet a threshold. */
export class ThresholdMissed extends Failure {
  override readonly exitCode = 3;
}

export function addExpectFlags(command: Command): Command {
  for (const name of NAMES) {
    const parser = name === 'minPathMtu' ? integer : decimal;
    command.option(...FLAGS[name], parsedBy(parser(EXPECTATION_RANGES[name])));
  }
  return command;
}

/** Holds only those that were given. */
export function expectationsOf(flags: ExpectFlags): Expectations {
  return Object.fromEntries(NAMES.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}
