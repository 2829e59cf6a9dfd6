/** The library: what `import … from 'speedfleet'` gives. */
export type { Entry } from '../wire/directory.ts';
export type { Loss, PhaseLoss } from '../wire/loss.ts';
export type { ByteOrder } from '../wire/mmg.ts';
export { findMisses, optionsFor, type Expectations, type Miss } from './expectations.ts';
export { SpeedTestError, type FailureReason } from './measure/errors.ts';
export type { DirectionResult, Measurement, PartialMeasurement } from './measure/estimate.ts';
export type { Grade } from './measure/grade.ts';
export type { TimelinePoint } from './measure/timeline.ts';
export type { Trace } from './measure/trace.ts';
export type { Warning, WarningCode } from './measure/warnings.ts';
export { listServers, type ListOptions } from './node/directory.ts';
export { measure, type Result } from './node/measure.ts';
export { measureNearest, pageOf, type NearestOptions, type NearestResult } from './node/nearest.ts';
export type { MeasureOptions, NetworkOptions, Progress, TestOptions, UrlOptions } from './node/options.ts';
export { share, type ShareOptions } from './node/share.ts';
export { estimate } from './node/trace.ts';
