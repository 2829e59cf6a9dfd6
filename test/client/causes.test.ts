import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FAILURE_REASONS, SpeedTestError } from '../../client/measure/errors.ts';
import { CAUSES, problemOf } from '../../client/page/causes.ts';
import { ENGLISH } from '../../client/page/languages/en.ts';
import { Wording } from '../../client/page/wording.ts';
import { Languages } from '../../pages/languages.ts';
import { REFUSALS } from '../../server/admission/refusals.ts';

test('every language tells each cause apart, in its own words, and says what to do', () => {
  const english = new Wording(ENGLISH);
  for (const language of new Languages().all) {
    const told = Object.keys(CAUSES).map((cause) => {
      const problem = { cause, retryAfterSeconds: 5 * 3600 - 1 };
      const texts = new Wording(language).problem(problem);
      const label = `${language.tag} ${cause}: ${texts.join(' ')}`;
      assert.ok(
        texts.every((text) => /[.。]$/.test(text) && !/undefined|[{}]/.test(text)),
        label,
      );
      assert.equal(texts[1].includes('5'), CAUSES[cause][0] === 'wait', label);
      if (language.tag !== 'en')
        assert.ok(
          texts.every((text, at) => text !== english.problem(problem)[at]),
          label,
        );
      return texts[0];
    });
    assert.equal(new Set(told).size, told.length, language.tag);
  }
});

test('a wait is rounded up, and one that is not known or makes no sense is left vague', () => {
  const waits = [5, 121, 7201, undefined, -1, Infinity].map((retryAfterSeconds) =>
    new Wording(ENGLISH).problem({ cause: 'quota', retryAfterSeconds })[1].slice(13, -1),
  );
  assert.deepEqual(waits, ['5 seconds', '3 minutes', '3 hours', ...Array(3).fill('a few minutes')]);
});

test("each of a server's refusals, and each way to fail, has its cause", () => {
  const causeOf = (reason, rejection?, during = 'greeting', isOnline = true) =>
    problemOf(new SpeedTestError(reason, '', undefined, rejection), { during, isOnline }).cause;
  assert.deepEqual(
    Object.fromEntries(REFUSALS.map((refusal) => [refusal, causeOf('full', { status: 503, refusal })])),
    {
      max_sockets: 'busy',
      max_sockets_per_client: 'crowded',
      daily_bytes: 'serverQuota',
      client_daily_bytes: 'quota',
      client_daily_tests: 'quota',
      admit_below_mbps: 'busy',
      allowed_networks: 'denied',
      denied_networks: 'denied',
      udp_capacity: 'busy',
      too_large: 'proxy',
      bad_request: 'proxy',
      unauthorized: 'token',
      stopping: 'busy',
    },
  );
  const byStatus = (during) => [401, 403, 404, 429, 502].map((status) => causeOf('rejected', { status }, during));
  assert.deepEqual(byStatus('greeting'), ['login', 'proxy', 'down', 'tooMany', 'down']);
  assert.deepEqual(byStatus('saving'), ['login', 'storage', 'storage', 'tooMany', 'storage']);
  const byReason = (...rest) =>
    ['unreachable', 'silent', 'altered'].map((reason) => causeOf(reason, undefined, ...rest));
  assert.deepEqual(byReason('greeting'), ['down', 'hung', 'proxy']);
  assert.deepEqual(byReason('transfer'), ['dropped', 'dropped', 'proxy']);
  assert.deepEqual(byReason('transfer', false), ['offline', 'offline', 'proxy']);
  assert.ok(FAILURE_REASONS.every((reason) => causeOf(reason) !== 'unknown'));
  assert.equal(problemOf(new TypeError(), { during: 'transfer', isOnline: true }).cause, 'unknown');
});
