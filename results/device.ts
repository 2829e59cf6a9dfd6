import Bowser from 'bowser';
import type { StoredResult } from './result.ts';

/** Far above any browser's, and it bounds the time that the patterns take. */
const MAX_USER_AGENT_LENGTH = 512;

/** Only names from a fixed list: the parser would otherwise repeat a part of an unknown `User-Agent`. */
const known = (name: string | undefined, names: Record<string, string>): string | undefined =>
  Object.values(names).find((each) => each === name);

/** The kind of browser and system, without versions or a device's model. */
export function deviceOf(userAgent: string): Pick<StoredResult, 'browser' | 'system'> {
  if (userAgent === '') return {};
  const parser = Bowser.getParser(userAgent.slice(0, MAX_USER_AGENT_LENGTH), true);
  return {
    browser: known(parser.getBrowserName(), Bowser.BROWSER_MAP),
    system: known(parser.getOSName(), Bowser.OS_MAP),
  };
}
