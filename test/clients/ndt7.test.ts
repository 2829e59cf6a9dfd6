import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runNdt7 } from './support/ndt7.ts';

test('@m-lab/ndt7 finds the server through the directory, and its counts are a part of ours', async (t) => {
  const { seen, moved } = await runNdt7(t);
  const { AppInfo, TCPInfo } = seen.upload.LastServerMeasurement;
  // Each is the receiver's last figure before the end. The client counts text messages too, which are no payload.
  const received = {
    download: seen.download.LastClientMeasurement.NumBytes - seen.textBytes,
    upload: AppInfo.NumBytes,
  };
  for (const direction of ['download', 'upload'] as const)
    assert.ok(received[direction] > 0 && received[direction] <= moved[direction], JSON.stringify({ received, moved }));
  assert.ok(TCPInfo.MinRTT > 0 && TCPInfo.BytesReceived > AppInfo.NumBytes);
});
