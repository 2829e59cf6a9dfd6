import { LISTED_PROTOCOLS, type ListedPorts } from '../../wire/directory.ts';
import { BadValue } from '../../runtime/values.ts';

/** Reads `mmg=80,iperf3=off`. A protocol that is off is there, without a port. */
export function parseAdvertisedPorts(text: string | null): ListedPorts {
  if (text === null) return {};
  const pairs = text.split(',').map((pair): [string, number | undefined] => {
    const [, name, port] = /^\s*(\w+)=(?:off|([1-9]\d*))\s*$/.exec(pair) ?? [];
    const protocol = LISTED_PROTOCOLS.find((each) => each === name);
    if (!protocol || Number(port) > 65535)
      throw new BadValue(`NAME=PORT or NAME=off, for ${LISTED_PROTOCOLS.join(', ')}`);
    return [protocol, port === undefined ? undefined : Number(port)];
  });
  return Object.fromEntries(pairs);
}
