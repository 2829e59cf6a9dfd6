/** As run-page.ts, for the command's library. Usage: run-command.ts OPTIONS_AS_JSON */
import { measure, share, type Trace, type UrlOptions } from '../../../../client/index.ts';

const firstRateAtMs: Record<string, number> = {};
let trace: Trace | undefined;
const options = { ...(JSON.parse(process.argv[2]!) as UrlOptions & { share?: boolean }), proxy: '' };
const result = await measure({
  ...options,
  onProgress: ({ phase }) => (firstRateAtMs[phase] ??= Date.now()),
  onTrace: (recorded) => (trace = recorded),
});
if (options.share) await share(result, options);
console.log(JSON.stringify({ ...result, firstRateAtMs, trace }));
