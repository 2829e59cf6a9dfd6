import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { spawnDirectory, TOKEN } from '../../support/directory.ts';
import { startTestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';
import { openPackagePage } from './package-page.ts';

interface Completion {
  LastClientMeasurement: { NumBytes: number };
  LastServerMeasurement: { AppInfo: { NumBytes: number }; TCPInfo: { MinRTT: number; BytesReceived: number } };
}

interface Seen {
  code: number;
  download: Completion;
  upload: Completion;
  /** Of the server's measurements in the download. */
  textBytes: number;
}

/** One whole test by @m-lab/ndt7 in a browser, which finds the server through a directory. */
export async function runNdt7(t: TestContext) {
  const directory = await spawnDirectory(t);
  const server = await startTestServer(t, {
    speed_test_registration_url: `${directory.url}/v1/servers`,
    registration_token: TOKEN,
    registration_name: 'ndt7',
  });
  await waitFor('the registration', async () => (await directory.list()).length === 1);
  const config = {
    loadbalancer: `${directory.url}/v2/nearest/ndt/ndt7`,
    protocol: 'ws',
    mlabDataPolicyInapplicable: true,
    downloadworkerfile: '/ndt7-download-worker.js',
    uploadworkerfile: '/ndt7-upload-worker.js',
  };
  const page = await openPackagePage(t, '@m-lab/ndt7/src');
  await page.addScriptTag({ url: '/ndt7.js' });
  const seen = await page.evaluate<Seen>(`(async () => {
    const seen = { textBytes: 0 };
    seen.code = await ndt7.test(${JSON.stringify(config)}, {
      downloadMeasurement: ({ Source, Data }) => Source === 'server' && (seen.textBytes += JSON.stringify(Data).length),
      downloadComplete: (result) => (seen.download = result),
      uploadComplete: (result) => (seen.upload = result),
    });
    return seen;
  })()`);
  assert.equal(seen.code, 0);
  await waitFor(
    'both transfers',
    async () => (await server.metric('speedfleet_transfers_total', { protocol: 'ndt7' })) === 2,
  );
  const moved = (direction: string) =>
    server.metric('speedfleet_transferred_bytes_total', { protocol: 'ndt7', direction });
  return { seen, moved: { download: await moved('download'), upload: await moved('upload') } };
}
