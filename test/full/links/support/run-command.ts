/** As run-page.ts, for the command's library. Usage: run-command.ts OPTIONS_AS_JSON */
import { measure, type MeasureOptions } from '../../../../client/index.ts';

const lastRateAtMs: Record<string, number> = {};
const options = JSON.parse(process.argv[2]!) as MeasureOptions;
const result = await measure({ ...options, proxy: '', onProgress: ({ phase }) => (lastRateAtMs[phase] = Date.now()) });
console.log(JSON.stringify({ ...result, lastRateAtMs }));
