import { SETTING_KEYS, SETTINGS, type Settings } from './table.ts';

const MASK = '***';

/** Hides a password, and the value of a parameter whose name suggests a secret unless it is only a placeholder. */
function maskUrl(url: string): string {
  return url
    .replace(/^(\w+:\/\/)[^/?#]*@/, `$1${MASK}@`)
    .replace(/([?&][^=&]*(?:code|token|key|secret|pass|auth|sig)[^=&]*=)(?!\{\w+\}(?:&|$))[^&]+/gi, `$1${MASK}`);
}

/**
 * The settings by config key, with secrets masked. A log travels further than a terminal and any part of a URL may be a
 * secret, so for a log a URL is cut down to its origin.
 */
export function displaySettings(settings: Settings, audience: 'owner' | 'log'): Record<string, unknown> {
  return Object.fromEntries(
    SETTING_KEYS.map((key): [string, unknown] => {
      const value = settings[key];
      if (typeof value !== 'string') return [key, value];
      if (key.endsWith('_url') && key !== 'public_url') {
        const { origin } = new URL(value);
        if (audience === 'log') return [key, origin];
        // A webhook's secret is often its path.
        return [key, SETTINGS[key].secret ? `${origin}/${MASK}` : maskUrl(value)];
      }
      return [key, SETTINGS[key].secret && value !== SETTINGS[key].default ? MASK : value];
    }),
  );
}
