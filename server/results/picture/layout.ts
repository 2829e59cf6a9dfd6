/** Fits each caption into its place in picture.svg. */
import type { Captions, Reading } from './captions.ts';
import type { Line, Style, Typeface } from './typeface.ts';

/** Widths, each of which leaves a gap before the next thing. */
const ROOM = { whole: 720, besideLogo: 540, half: 352, quarter: 168 };

/** Smaller text cannot be read in a link's preview. */
const LEAST_SIZE = 11;

const regular = (size: number): Style => ({ weight: 'regular', size, leastSize: LEAST_SIZE });
const bold = (size: number, leastSize = LEAST_SIZE): Style => ({ weight: 'bold', size, leastSize });

const STYLES = {
  /** Always larger than the line below it. */
  title: bold(24, 16),
  detail: regular(15),
  headline: bold(18),
  note: regular(14),
};
const RATE = { room: ROOM.half, label: bold(20), figure: bold(74), unit: regular(22) };
const LATENCY = { room: ROOM.quarter, label: regular(15), figure: bold(30), unit: regular(16) };

const headRoom = (hasLogo: boolean): number => (hasLogo ? ROOM.besideLogo : ROOM.whole);

export function fitTitle(title: string, hasLogo: boolean, typeface: Typeface): Line {
  return typeface.fit(title, STYLES.title, headRoom(hasLogo));
}

function fitReadings(readings: Record<string, Reading>, styles: typeof RATE, typeface: Typeface): Record<string, Line> {
  const lines: Record<string, Line> = {};
  for (const [name, { label, figure, unit }] of Object.entries(readings)) {
    const unitWidth = typeface.fit(` ${unit}`, styles.unit, styles.room).width;
    const figureLine = typeface.fit(figure, styles.figure, styles.room - unitWidth);
    lines[name] = figureLine;
    lines[`${name}Unit`] = typeface.fit(` ${unit}`, styles.unit, styles.room, { left: figureLine.width });
    lines[`${name}Label`] = typeface.fit(label, styles.label, styles.room);
  }
  return lines;
}

/** By their names in picture.svg. */
export function buildLines(captions: Captions, hasLogo: boolean, typeface: Typeface): Record<string, Line> {
  const { server, time } = captions;
  return {
    title: fitTitle(captions.title, hasLogo, typeface),
    origin: typeface.fit(server, STYLES.detail, headRoom(hasLogo), { ending: server ? ` · ${time}` : time }),
    reference: typeface.fit(captions.reference, STYLES.detail, ROOM.whole),
    ...fitReadings(captions.rates, RATE, typeface),
    ...fitReadings(captions.latencies, LATENCY, typeface),
    loss: typeface.fit(captions.loss, STYLES.detail, ROOM.whole),
    headline: typeface.fit(captions.headline, STYLES.headline, ROOM.whole),
    remarks: typeface.fit(captions.remarks, STYLES.detail, ROOM.whole),
    note: typeface.fit(captions.note, STYLES.note, ROOM.whole),
  };
}
