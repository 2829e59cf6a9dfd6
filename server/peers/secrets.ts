/** A test's secret never crosses a link. These stand for it there, and neither gives it away. */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';

const TOKEN_BYTES = 16;

const derive = (secret: string, purpose: string): string =>
  createHmac('sha256', secret).update(purpose).digest().toString('hex', 0, TOKEN_BYTES);

export const randomToken = (): string => randomBytes(TOKEN_BYTES).toString('hex');

/** What a test is called between replicas. Knowing it entitles to nothing. */
export const nameOf = (secret: string): string => derive(secret, 'name');

/** Shows that one knows the secret. It is good for one step on one channel of one link, so it cannot be replayed. */
export const proofOf = (
  secret: string,
  step: 'join' | 'joined' | 'subscribe',
  nonces: string,
  channel: number,
): string => derive(secret, `${step} ${nonces} ${channel}`);

export const isSameToken = (a: string, b: string): boolean => timingSafeEqual(Buffer.from(a), Buffer.from(b));
