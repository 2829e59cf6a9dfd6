/**
 * Runs an ndt7 download and then an upload, and prints their rates as ndt7's clients take them: the first by the bytes
 * that arrived, the second from the server's last measurement. Usage: run-ndt7.ts HOST:PORT SECONDS
 */
import { on } from 'node:events';
import { WebSocket } from 'ws';

const [endpoint, durationMs] = [process.argv[2]!, Number(process.argv[3]) * 1000];
const MESSAGE = Buffer.alloc(64 * 1024);

const open = (direction: string): WebSocket =>
  new WebSocket(`ws://${endpoint}/ndt/v7/${direction}`, 'net.measurementlab.ndt.v7');
const messagesOf = (socket: WebSocket): AsyncIterable<[Buffer, boolean]> =>
  on(socket, 'message', { close: ['close'] }) as AsyncIterable<[Buffer, boolean]>;

async function download(): Promise<number> {
  const socket = open('download');
  let [startMs, bytes] = [0, 0];
  socket.on('open', () => (startMs = performance.now()));
  for await (const [data] of messagesOf(socket)) {
    bytes += data.length;
    const elapsedMs = performance.now() - startMs;
    if (elapsedMs < durationMs) continue;
    socket.terminate();
    return (bytes * 8000) / elapsedMs;
  }
  throw new Error('the download ended early');
}

async function upload(): Promise<number> {
  const socket = open('upload');
  const send = (error?: Error): void => void (error || socket.send(MESSAGE, send));
  socket.on('open', () => send());
  for await (const [data] of messagesOf(socket)) {
    const { AppInfo } = JSON.parse(data.toString()) as { AppInfo: { NumBytes: number; ElapsedTime: number } };
    if (AppInfo.ElapsedTime < durationMs * 1000) continue;
    socket.terminate();
    return (AppInfo.NumBytes * 8e6) / AppInfo.ElapsedTime;
  }
  throw new Error('the upload ended early');
}

console.log(JSON.stringify({ download: await download(), upload: await upload() }));
