import { DIRECTIONS } from '../../transfer/labels.ts';
import { NDT7_SUBPROTOCOL, runNdt7 } from '../ndt7/test-run.ts';
import type { WebSocketRoute } from '../websocket/upgrade.ts';
import { runPageSocket } from './page-sockets.ts';

export const WEBSOCKET_ROUTES = new Map<string, WebSocketRoute>(
  DIRECTIONS.flatMap((direction) => [
    [`/ndt/v7/${direction}`, { direction, dialect: runNdt7, subprotocol: NDT7_SUBPROTOCOL }],
    [`/api/${direction}`, { direction, dialect: runPageSocket }],
  ]),
);
