/** As run-page.ts, for the command's library. Usage: run-command.ts OPTIONS_AS_JSON */
import { measure, type MeasureOptions, type Trace } from '../../../../client/index.ts';

const firstRateAtMs: Record<string, number> = {};
let trace: Trace | undefined;
const result = await measure({
  ...(JSON.parse(process.argv[2]!) as MeasureOptions),
  proxy: '',
  onProgress: ({ phase }) => (firstRateAtMs[phase] ??= Date.now()),
  onTrace: (recorded) => (trace = recorded),
});
console.log(JSON.stringify({ ...result, firstRateAtMs, trace }));
