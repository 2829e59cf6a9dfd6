/** The HTTP routes of Ookla's old servers, which routers and scripts still use. */
import { answer, type Exchange, type Route, type Routes } from '../http/exchange.ts';
import { receiveBytes, sendBytes } from '../http/handlers.ts';

/** The sides of the smallest and the largest of the original's images, which took about two bytes a pixel. */
const IMAGE = { leastSide: 350, mostSide: 4000, bytesPerPixel: 2 };

const sendText = ({ wire }: Exchange, text: string): void => answer(wire, 200, { 'content-type': 'text/plain' }, text);

const BY_NAME: Routes = {
  'latency.txt': { GET: (exchange) => sendText(exchange, 'test=test') },
  'upload.php': {
    GET: (exchange) => sendText(exchange, 'size=0'),
    POST: (exchange) => receiveBytes(exchange, { onReceived: (bytes) => sendText(exchange, `size=${bytes}`) }),
  },
};

export const OOKLA_ROUTES: Routes = Object.fromEntries(
  Object.entries(BY_NAME).flatMap(([name, route]) => [`/${name}`, `/speedtest/${name}`].map((path) => [path, route])),
);

export function findOoklaImage(path: string): Route | undefined {
  const side = Number(/^(?:\/speedtest)?\/random(\d+)x\1\.jpg$/.exec(path)?.[1]);
  if (!(side >= IMAGE.leastSide && side <= IMAGE.mostSide)) return undefined;
  return { GET: (exchange) => sendBytes(exchange, { bytes: IMAGE.bytesPerPixel * side ** 2 }) };
}
