import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { test, type TestContext } from 'node:test';
import { Webhook as Verifier } from 'standardwebhooks';
import { shareOutage } from '../../client/node/share.ts';
import type { StoredResult } from '../../results/result.ts';
import { insertResults } from '../../results/store.ts';
import type { ArchiveEvent } from '../../server/results/archive-setup.ts';
import { Webhook } from '../../server/results/webhook.ts';
import { idOf, onBothDatabases, resultAt, withStore } from '../support/databases.ts';
import { listenHttp } from '../support/http.ts';
import { countRows, execute } from '../support/many-results.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { results, startStoring, urlOf } from '../support/results.ts';
import { store } from '../support/submit.ts';
import { waitFor } from '../support/wait.ts';

const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** It checks each signature with the standard's own library. */
async function startReceiver(
  t: TestContext,
  secret: string,
  answer = (response: ServerResponse): unknown => response.end(),
) {
  const heard: { type: string; data: StoredResult & { url?: string } }[] = [];
  const { url, requests } = await listenHttp(t, async (request, response) => {
    heard.push(new Verifier(secret).verify(await text(request), request.headers as never) as never);
    answer(response);
  });
  return { url, heard, requests, settings: { results_webhook_url: url, results_webhook_secret: secret } };
}

test('the webhook', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    await t.test("each result is posted once, signed, to its own site's receiver", async (t) => {
      const results_database = await newDatabase(t);
      const [ours, theirs] = [await startReceiver(t, newSecret()), await startReceiver(t, newSecret())];
      const replicas = await Promise.all(
        [ours, ours, theirs].map(({ settings }) =>
          startStoring(t, { ...settings, results_database, public_url: 'https://speed.example/' }),
        ),
      );
      const reference = '"},"admin":true,"x":{"';
      const stored = await Promise.all(
        [0, 1, 0, 1, 0, 1, 2].map((at) => store(replicas[at]!.url, { reference, subscriber: 'C-4711' })),
      );
      await waitFor('the queue to empty', async () => (await countRows(results_database, 'speedfleet_webhooks')) === 0);
      assert.deepEqual(
        ours.heard.map(({ data }) => data.id).sort(),
        stored
          .slice(0, 6)
          .map(({ id }) => id)
          .sort(),
      );
      assert.equal(theirs.heard.length, 1);
      assert.partialDeepStrictEqual(theirs.heard[0], {
        type: 'result.stored',
        data: { ...stored[6], reference, subscriber: 'C-4711', confirmed: false },
      });
    });

    await t.test('an outage is posted as one, once, and a result with its loss', async (t) => {
      const receiver = await startReceiver(t, newSecret());
      const { url, database } = await startStoring(t, { ...receiver.settings, results_database: await newDatabase(t) });
      const options = { url, key: 'a-key-that-is-long-enough', subscriber: 'C-4711' };
      const [{ id }] = (await Promise.all([1, 2].map(() => shareOutage({ seconds: 3, partial: true }, options)))) as [
        { id: string },
      ];
      await store(url, { loss: { method: 'tcp', idle: { sent: 200, lostDown: 10 } } });
      for (const queue of ['speedfleet_webhooks', 'speedfleet_outage_webhooks'])
        await waitFor('the queue to empty', async () => (await countRows(database, queue)) === 0);
      assert.equal(receiver.heard.length, 2);
      assert.partialDeepStrictEqual(
        receiver.heard.toSorted((a, b) => a.type.localeCompare(b.type)),
        [
          {
            type: 'outage.stored',
            data: { id, seconds: 3, partial: true, subscriber: 'C-4711', address: '127.0.0.0/24' },
          },
          { type: 'result.stored', data: { loss: { idle: { down: 0.05 } } } },
        ],
      );
    });

    await t.test('a receiver that hangs delays nothing, and gets every result after a kill', async (t) => {
      const [database, secret] = [await newDatabase(t), newSecret()];
      const [hanging, working] = [await startReceiver(t, secret, () => {}), await startReceiver(t, secret)];
      const start = (url: string) =>
        spawnServe(t, [
          '--results-database',
          database,
          '--results-webhook-url',
          `${url}/hush-hush`,
          '--results-webhook-secret',
          secret,
        ]);
      const first = await start(hanging.url);
      const ids = [(await store(urlOf(first))).id];
      await waitFor('the first post', () => hanging.heard.length);
      for (let count = 0; count < 10; count++) ids.push((await store(urlOf(first))).id);
      await results(database, 'delete', '--id', ids.pop()!);
      first.child.kill('SIGKILL');
      await first.exit;
      // As when the lease on what it had in hand is over.
      await execute(database, 'update speedfleet_webhooks set due_at_ms = 0');
      const second = await start(working.url);
      await waitFor('every result', () => working.heard.length === ids.length);
      assert.deepEqual(working.heard.map(({ data }) => data.id).sort(), ids.toSorted());
      assert.ok(
        working.requests.some(({ headers }) => headers['webhook-id'] === hanging.requests[0]!.headers['webhook-id']),
      );
      assert.doesNotMatch(JSON.stringify([first.logs, second.logs]), /hush-hush|whsec_/);
    });

    await t.test('a refusal or a redirect is tried again, and the log says when it works', async (t) => {
      const elsewhere = await listenHttp(t, (_, response) => response.end());
      let answers = 0;
      const receiver = await startReceiver(t, newSecret(), (response) =>
        response.writeHead(answers++ === 0 ? 307 : 204, { location: elsewhere.url }).end(),
      );
      const server = await startStoring(t, { ...receiver.settings, results_database: await newDatabase(t) });
      await store(server.url);
      await waitFor('the second try', () => server.logs.some(({ msg }) => msg === 'the webhook works again'), 60_000);
      assert.equal(server.logs.find(({ msg }) => /webhook fails/.test(msg))!.cause, 'it answered with HTTP 307');
      assert.deepEqual(
        [elsewhere.requests.length, await server.metric('speedfleet_results_webhooks_total', { outcome: 'failed' })],
        [0, 1],
      );
    });

    await t.test('a full backlog loses its oldest posts, aloud, and no result', async (t) => {
      const [database, secret, events] = [await newDatabase(t), newSecret(), [] as ArchiveEvent[]];
      await withStore(database, async (store) => {
        const options = {
          url: (await startReceiver(t, secret)).url,
          secret,
          server: 'oslo',
          publicUrl: undefined,
          maxBacklog: 3,
        };
        const webhook = new Webhook(store, options, (event) => events.push(event));
        for (let id = 0; id < 5; id++) {
          await store.write('add', async (db) => {
            await insertResults(db, [resultAt(id, 0)]);
            await webhook.enqueue(db, idOf(id));
            await db
              .updateTable('speedfleet_webhooks')
              .set({ queued_at_ms: id, due_at_ms: 2 ** 50 })
              .where('id', '=', idOf(id))
              .execute();
          });
        }
        webhook.keepUp();
        await waitFor('the warning', () => events.some(({ kind }) => kind === 'log'));
      });
      assert.partialDeepStrictEqual(events, [
        { kind: 'backlog', count: 3 },
        { outcome: 'dropped', count: 2 },
      ]);
      assert.deepEqual(
        await execute(database, 'select id from speedfleet_webhooks order by id'),
        [2, 3, 4].map((id) => ({ id: idOf(id) })),
      );
      assert.equal(await countRows(database), 5);
    });
  }));

test('a webhook needs a secret and a database', async () => {
  const serve = async (...flags: string[]) =>
    (await runCli(['serve', '--results-webhook-url=http://127.0.0.1:1', ...flags])).stderr;
  assert.match(await serve(), /needs results_webhook_secret/);
  assert.match(await serve('--results-webhook-secret', newSecret()), /need results_database/);
});
