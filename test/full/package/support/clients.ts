/** What the client beside a machine does, whichever way the server there was installed. */
import assert from 'node:assert/strict';
import type { LogLine } from '../../../support/log.ts';
import { waitFor } from '../../../support/wait.ts';
import { CLIENT, POLL_MS, SERVER, SLOW_MS, type Machine } from './machine.ts';

export const HTTP_URL = `http://${SERVER}:8080/`;

export type ReadLog = () => Promise<LogLine[]>;

/** Runs our command, and gives its JSON. */
export async function measure(machine: Machine, flags: string, seconds = 0.5) {
  const command = `node /mnt/source/cli/main.ts test --json --duration ${seconds} ${flags}`;
  const result = JSON.parse(await machine.client.run(command));
  assert.ok(result.download.bitsPerSecond > 0 && result.upload.bitsPerSecond > 0, JSON.stringify(result));
  return result;
}

/** Asks who the server takes the client for, while claiming to be another. */
export async function assertSeesClient(machine: Machine, url: string, curlFlags = ''): Promise<void> {
  for (const [family, address] of Object.entries(CLIENT)) {
    const curl = `curl -sSf -${family} ${curlFlags} -H 'X-Forwarded-For: 198.51.100.7' ${url}api/info`;
    assert.equal(JSON.parse(await machine.client.run(curl)).client, address);
  }
}

export async function assertServesEveryProtocol(machine: Machine): Promise<void> {
  for (const target of [`-4 ${SERVER}`, `-6 ${HTTP_URL}`]) {
    const { loss } = await measure(machine, target);
    assert.equal(loss?.method, 'udp', `STAMP did not answer for ${target}`);
  }
  const { end } = JSON.parse(await machine.client.run(`iperf3 -c ${SERVER} -n 10M --json`));
  assert.ok(end.sum_received.bytes > 0);
}

/** Gives the result's id, once its picture has been drawn. */
export async function shareResult(machine: Machine, reference: string): Promise<string> {
  const { share } = await measure(machine, `${HTTP_URL} --share --reference ${reference}`);
  assert.equal(await machine.client.run(`curl -sSf -o /dev/null -w %{content_type} ${share.url}.png`), 'image/png');
  return share.id;
}

/** Runs `restart` on the machine once a test is under way, and expects that test to end whole. */
export async function assertTestSurvives(machine: Machine, readLog: ReadLog, restart: string, flags: string) {
  const count = async (message: string) => (await readLog()).filter(({ msg }) => msg === message).length;
  const [transfers, stops, starts] = [await count('transfer'), await count('stopped'), await count('listening')];
  await Promise.all([
    measure(machine, flags, 3),
    waitFor('the test to begin', async () => (await count('transfer')) > transfers, SLOW_MS, POLL_MS).then(() =>
      machine.run(restart),
    ),
  ]);
  await waitFor('the next start', async () => (await count('listening')) > starts, SLOW_MS, POLL_MS);
  assert.equal(await count('stopped'), stops + 1);
}

/** The client has had some tests, so a server that remembers them refuses it once `allowOneTest` has restarted it. */
export async function assertRemembersQuota(machine: Machine, allowOneTest: () => Promise<unknown>): Promise<void> {
  await allowOneTest();
  const curl = `curl -sS -4 -o /dev/null -w %{http_code} '${HTTP_URL}api/download?bytes=1000000'`;
  assert.equal(await machine.client.run(curl), '429');
}

/** The longest that the server takes to stop, by the settings that it logged. */
export async function longestDrainSeconds(readLog: ReadLog): Promise<number> {
  const settings = (await readLog()).find((line) => line.settings)!.settings as Record<string, number>;
  return settings.drain_delay_s! + settings.drain_timeout_s!;
}
