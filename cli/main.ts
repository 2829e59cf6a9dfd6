#!/usr/bin/env node
import { readVersion } from '../runtime/version.ts';
import { defineDesk } from './desk.ts';
import { defineDirectory } from './directory.ts';
import { createProgram, runProgram } from './exit.ts';
import { defineLanguage } from './language.ts';
import { defineMonitor } from './monitor.ts';
import { defineOperator } from './operator.ts';
import { definePair } from './pair.ts';
import { defineResults } from './results.ts';
import { defineServe } from './serve.ts';
import { defineServers } from './servers.ts';
import { defineTest } from './test.ts';

// Each subcommand's file only describes it, and imports the rest once it is chosen.
const program = createProgram('speedfleet').description('Self-hosted network speed tests').version(readVersion());
for (const define of [
  defineServe,
  defineTest,
  defineMonitor,
  defineServers,
  defineResults,
  defineOperator,
  defineDirectory,
  defineDesk,
  defineLanguage,
  definePair,
])
  define(program);

await runProgram(() => program.parseAsync());
