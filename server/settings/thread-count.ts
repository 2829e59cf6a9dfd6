import { BadValue, integer, type Parser } from '../../runtime/values.ts';

/** MmgSpeedTest's range. A number above the cores is cut to them, and 0 leaves the choice to the server. */
const count = integer({ min: 0, max: 65535 });

export const threadCount: Parser<number | 'auto'> = (text) => {
  if (/^auto$/i.test(text)) return 'auto';
  try {
    return count(text) || 'auto';
  } catch (error) {
    if (error instanceof BadValue) error.message += ', or auto';
    throw error;
  }
};
