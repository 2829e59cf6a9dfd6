import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { adviceFor } from '../../client/page/advice.ts';
import { buildCommands } from '../../client/page/commands.ts';
import { ENGLISH } from '../../client/page/languages/en.ts';
import { measureTimerStepMs, roundedTo } from '../../client/page/timer.ts';
import { Languages } from '../../pages/languages.ts';
import { Wording } from '../../client/page/wording.ts';
import { startTestServer } from '../support/server.ts';

const english = new Wording(ENGLISH);
const LANGUAGES = new Languages().all;

test('the verdict names the grade, and what the worse direction adds', () => {
  const under = (loadedMs: number) => ({ bitsPerSecond: 1, bytes: 1, seconds: 1, streams: 4, loadedMs });
  const base = { warnings: [], latency: { idleMs: 200, jitterMs: 0, grade: 'C' as const }, download: under(205) };
  const { tone, title, detail } = english.verdict({ ...base, upload: under(300) })!;
  assert.deepEqual([tone, title], ['fair', 'Grade C: some lag under load.']);
  assert.match(detail, /upload adds 100 ms/);
  assert.equal(english.verdict(base), undefined);
});

test('the advice follows from the worst figure, whatever the grade', () => {
  const fine = { bitsPerSecond: 50e6, lowBitsPerSecond: 48e6, worstLatencyMs: 40 };
  const advice = (upload: object, warnings: string[] = [], latency = {}) =>
    adviceFor({
      latency: { idleMs: 20, grade: 'A', ...latency },
      download: fine,
      upload: { ...fine, ...upload },
      warnings,
    })?.join(' ');
  assert.equal(advice({}), 'good good');
  assert.equal(advice({}, ['burst']), 'good good');
  assert.equal(advice({}, ['varying']), 'varying fair');
  assert.equal(advice({ worstLatencyMs: 900 }), 'spikes fair');
  assert.equal(advice({}, [], { idleMs: 600 }), 'far poor');
  assert.equal(advice({}, ['varying'], { grade: 'F' }), 'poor poor');
  assert.equal(advice({ lowBitsPerSecond: 0.4e6 }, ['varying']), 'slow poor');
  assert.equal(advice({ bitsPerSecond: 0.13e6, lowBitsPerSecond: undefined }), 'slow poor');
  assert.equal(advice({}, ['stalled']), 'stalled poor');
  assert.equal(adviceFor({ latency: { idleMs: 20 }, download: fine, warnings: [] }), undefined);
});

test('loss on the idle line spoils the advice, and loss under load does not', () => {
  const fine = { bitsPerSecond: 50e6 };
  const whole = { latency: { idleMs: 20, grade: 'A' }, download: fine, upload: fine };
  const advice = (lostDown: number, rest: object = whole, phase = 'idle') =>
    adviceFor({ warnings: [], ...rest, loss: { method: 'tcp', [phase]: { sent: 200, lostDown } } })?.join(' ');
  assert.deepEqual([advice(0), advice(4), advice(20)], ['good good', 'lossy fair', 'broken poor']);
  assert.equal(advice(20, whole, 'download'), 'good good');
  assert.equal(advice(20, { ...whole, warnings: ['stalled'] }), 'broken poor');
  assert.deepEqual([advice(20, {}), advice(0, {})], ['broken poor', undefined]);
});

test('loss is shown with its counts and its range, and a direction that was not measured says so', () => {
  const loss = { method: 'tcp', idle: { sent: 200, lostDown: 4 }, download: { sent: 500, lostDown: 1 } };
  for (const language of LANGUAGES) {
    const { figure, notes } = new Wording(language).loss(loss, 'down');
    const numbers = notes
      .join(' ')
      .replace(/(\d),/g, '$1.')
      .match(/\d+(\.\d+)?/g);
    assert.deepEqual([figure, numbers?.sort()], ['2', ['0.2', '0.78', '200', '4', '5']], language.tag);
  }
  assert.deepEqual(english.loss(loss, 'up'), { figure: '–', notes: ['A browser cannot measure this direction.'] });
});

test('a warning beside a rate has its figures, in every language', () => {
  const found = {
    lowBitsPerSecond: 8e6,
    highBitsPerSecond: 24e6,
    burst: { bitsPerSecond: 30e6, seconds: 7 },
    longestStallMs: 5000,
    warnings: ['varying', 'burst', 'stalled', 'saturated', 'throttled'] as const,
  };
  for (const language of LANGUAGES) {
    const flags = new Wording(language).flags(found);
    const figures = flags.map((flag) =>
      flag
        .match(/[\d.,]{2,}/g)
        ?.map((text) => parseInt(text))
        .sort((a, b) => a - b),
    );
    assert.deepEqual(figures, [[8, 24], [7, 30], [5], undefined], language.tag);
  }
});

test('rates have three significant digits', () => {
  const shown = [1.914e6, 94.14e6, 941.4e6, 999.6e6].map((rate) => english.rate(rate).join(' '));
  assert.deepEqual(shown, ['1.91 Mbit/s', '94.1 Mbit/s', '941 Mbit/s', '1.00 Gbit/s']);
});

test('commands pass through a shell unchanged, and leave out ports that are off', () => {
  const page = new URL("https://[::1]/it's$HOME/?access_token=secret");
  const commands = new Map(buildCommands({ ports: { mmg: 80 }, byteOrder: 'little' }, page));
  assert.equal(commands.get('Speedfleet'), "speedfleet test '[::1]:80' --byte-order little");
  assert.equal(commands.has('iperf3'), false);
  const list = execFileSync('sh', ['-c', commands.get('LibreSpeed')!.split(' | ')[0]!], { encoding: 'utf8' });
  assert.equal(JSON.parse(list)[0].server, "https://[::1]/it's$HOME/");
});

test('the page names no other file', async (t) => {
  const { host, ports } = await startTestServer(t);
  const html = await (await fetch(`http://${host}:${ports.http}/`)).text();
  const schemes = [...html.matchAll(/ (?:src|href)="([^":]*)/g)].map(([, start]) => start);
  assert.deepEqual(schemes, ['data', 'data']);
});

test('commands hold the token where one is needed, and reach a server under a path', () => {
  const info = { ports: { mmg: 1, iperf3: 2 }, byteOrder: 'big' };
  const commands = (url: string, token?: string) => Object.fromEntries(buildCommands(info, new URL(url), token));
  const guarded = commands('https://a.example/', '-T');
  assert.equal(guarded.HTTP, "speedfleet test 'https://a.example/' --token=-T");
  assert.match(guarded.LibreSpeed!, /"https:\/\/a.example\/t\/-T\/"/);
  assert.match(
    guarded.ndt7!,
    /-service-url 'wss:\/\/a.example\/ndt\/v7\/download\?access_token=-T' && .*upload\?access_token=-T'$/,
  );
  assert.doesNotMatch(guarded.Speedfleet! + guarded.iperf3!, /-T/);
  assert.equal(commands('http://a.example/').ndt7, 'ndt7-client -server a.example:80 -scheme ws');
  assert.match(commands('http://a.example/speed/').ndt7!, /ws:\/\/a.example\/speed\/ndt\/v7\/download/);
});

test("a timer's step is found, also when the thread is held up", () => {
  for (const stepMs of [0.1, 1, 16.67, 100]) {
    let [trueMs, calls] = [1000.03, 0];
    const nowMs = () => Math.floor((trueMs += ++calls === 3 ? 7 : 0.01) / stepMs) * stepMs;
    assert.ok(Math.abs(measureTimerStepMs(nowMs) / stepMs - 1) < 0.01, String(stepMs));
  }
});

test('no latency is shown finer than the timer, and a blurred one gets a warning', () => {
  const direction = { loadedMs: 5.4, worstLatencyMs: 7.5 };
  const result = {
    latency: { idleMs: 0.45, jitterMs: 0.29, grade: 'A+' },
    download: direction,
    upload: direction,
    warnings: [],
  };
  const shown = (stepMs: number) => {
    const { latency, upload, warnings } = roundedTo(stepMs, result);
    return [
      ...[latency!.idleMs, latency!.jitterMs, upload!.loadedMs].map((ms) => english.ms(ms)),
      latency!.grade,
      ...warnings,
    ];
  };
  assert.deepEqual(shown(0.1), ['0.5', '0.3', '5.4', 'A+']);
  assert.deepEqual(shown(1), ['<1', '<1', '5', 'A']);
  assert.deepEqual(shown(16.67), ['17', '17', '17', 'A+', 'coarse-clock']);
});
