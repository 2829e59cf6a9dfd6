/** How to test against this server with the other clients. */
import { withQuery } from '../../wire/labels.ts';
import { TOKEN_PARAMETER, tokenPrefix, type Info } from '../../wire/page-api.ts';
import { shellWord } from '../../runtime/shell-word.ts';
import { DIRECTIONS } from '../measure/transport.ts';

export const buildMmgCommand = (endpoint: string, byteOrder: string | undefined): string =>
  `speedfleet test ${shellWord(endpoint)}${byteOrder === 'little' ? ' --byte-order little' : ''}`;

export const buildIperf3Command = (host: string, port: number): string =>
  `iperf3 -c ${shellWord(host)} -p ${shellWord(String(port))}`;

/** Only `-service-url` takes a path or a token, and it tests one direction. */
function buildNdt7Command(base: URL, token: string | undefined): string {
  const secure = base.protocol === 'https:';
  if (!token && base.pathname === '/') {
    const endpoint = `${base.hostname}:${base.port || (secure ? 443 : 80)}`;
    return `ndt7-client -server ${shellWord(endpoint)} -scheme ${secure ? 'wss' : 'ws'}`;
  }
  const query = new URLSearchParams(token ? { [TOKEN_PARAMETER]: token } : {});
  const urls = DIRECTIONS.map((direction) =>
    withQuery(`${base.href.replace(/^http/, 'ws')}ndt/v7/${direction}`, query),
  );
  return urls.map((url) => `ndt7-client -service-url ${shellWord(url)}`).join(' && ');
}

/** The HTTP clients go the way that the page came, since a proxy may stand before the server's own port. */
export function buildCommands(
  info: Pick<Info, 'ports' | 'byteOrder'>,
  page: URL,
  token?: string,
): [client: string, command: string][] {
  const base = new URL('.', page);
  const { mmg, iperf3 } = info.ports;
  const commands: [string, string][] = [];
  if (mmg) commands.push(['Speedfleet', buildMmgCommand(`${page.hostname}:${mmg}`, info.byteOrder)]);
  const flag = token ? ` --token=${shellWord(token)}` : '';
  commands.push([mmg ? 'HTTP' : 'Speedfleet', `speedfleet test ${shellWord(base.href)}${flag}`]);
  if (iperf3) commands.push(['iperf3', buildIperf3Command(page.hostname.replace(/^\[|\]$/g, ''), iperf3)]);
  commands.push(['ndt7', buildNdt7Command(base, token)]);
  const server = token ? new URL(`.${tokenPrefix(encodeURIComponent(token))}/`, base).href : base.href;
  const routes = { dlURL: 'garbage', ulURL: 'empty', pingURL: 'empty', getIpURL: 'getIP' };
  const list = JSON.stringify([{ id: 1, name: 'Speedfleet', server, ...routes }]);
  commands.push(['LibreSpeed', `echo ${shellWord(list)} | librespeed-cli --local-json - --server 1 --no-icmp`]);
  return commands;
}
