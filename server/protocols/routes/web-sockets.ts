import { DIRECTIONS } from '../../transfer/labels.ts';
import { NDT7_SUBPROTOCOL, runNdt7 } from '../ndt7/test-run.ts';
import type { WebSocketRoute } from '../websocket/upgrade.ts';
import { runLossSocket } from './loss-socket.ts';
import { runPageSocket } from './page-sockets.ts';

export const WEBSOCKET_ROUTES = new Map<string, WebSocketRoute>([
  ...DIRECTIONS.flatMap((direction): [string, WebSocketRoute][] => [
    [`/ndt/v7/${direction}`, { open: (opened) => runNdt7({ ...opened, direction }), subprotocol: NDT7_SUBPROTOCOL }],
    [`/api/${direction}`, { open: (opened) => runPageSocket({ ...opened, direction }) }],
  ]),
  ['/api/loss', { open: runLossSocket }],
]);
