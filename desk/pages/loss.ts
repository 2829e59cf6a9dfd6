/** A result's packet loss: what it means for the customer, and the counts behind that. */
import type { StoredResult } from '../../results/result.ts';
import {
  LOSS_PHASES,
  lossLevelOf,
  sampleOf,
  type Loss,
  type LossDirection,
  type LossPhase,
  type LossSample,
} from '../../wire/loss.ts';
import type { Finding } from './findings.ts';
import { counted, lossText, WAYS } from './words.ts';

/** As the download comes before the upload. */
const DIRECTIONS: LossDirection[] = ['down', 'up'];

const PHASE_NAMES: Record<LossPhase, string> = {
  idle: 'Idle line',
  download: 'During the download',
  upload: 'During the upload',
};

const NEXT_STEP =
  'Ask for a test over a cable, with nothing else running. If the loss stays, look at the line; if it goes, look at the Wi-Fi or other traffic.';

const countsOf = ({ lost, packets }: LossSample): string =>
  `${lost.toLocaleString('en')} of ${counted(packets, 'packet')}`;

export function lossFindingsOf({ loss }: StoredResult): Finding[] {
  const level = lossLevelOf(loss);
  if (!loss || !level) return [];
  const samples = DIRECTIONS.flatMap((direction) => {
    const sample = sampleOf(loss.idle, direction);
    return sample ? [{ ...sample, way: WAYS[direction] }] : [];
  });
  const parts = samples.map((sample) => `${lossText(sample.fraction)} ${sample.way} (${countsOf(sample)})`);
  const figures = `The idle line lost ${parts.join(', and ')}.${samples.length === 1 ? ' The other direction was not measured.' : ''}`;
  if (level !== 'good') return [{ tone: level, name: 'Packet loss', text: `${figures} ${NEXT_STEP}` }];
  const most = lossText(Math.max(...samples.map(({ high }) => high)));
  const name = samples.some(({ lost }) => lost > 0) ? 'Little loss seen' : 'No loss seen';
  return [
    { tone: 'good', name, text: `${figures} This does not rule out a loss of up to ${most}, or loss at other times.` },
  ];
}

function cellOf(loss: Loss, phase: LossPhase, direction: LossDirection): { figure: string; note: string } {
  const sample = sampleOf(loss[phase], direction);
  if (!sample) return { figure: 'Not measured', note: '' };
  const range =
    sample.lost === 0 ? `under ${lossText(sample.high)}` : `${lossText(sample.low)} to ${lossText(sample.high)}`;
  return { figure: lossText(sample.fraction), note: `${countsOf(sample)}, so likely ${range}` };
}

export function buildLossView({ loss }: StoredResult): object | undefined {
  const phases = LOSS_PHASES.filter((phase) => loss?.[phase]);
  if (!loss || phases.length === 0) return undefined;
  return {
    phases: phases.map((phase) => ({
      name: PHASE_NAMES[phase],
      cells: DIRECTIONS.map((direction) => cellOf(loss, phase, direction)),
    })),
    isTcp: loss.method === 'tcp',
    hasLoad: phases.some((phase) => phase !== 'idle'),
  };
}
