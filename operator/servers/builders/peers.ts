/** What lets the pods of one server find each other, so that an iperf3 test can span them and a quota holds for all. */
import type { V1EnvVar } from '@kubernetes/client-node';
import { variableOf, type SettingKey } from '../../../server/settings/table.ts';
import type { Service } from '../../kube/objects.ts';
import type { SpeedTestServer } from '../schema/resource.ts';
import { needsPeers } from '../schema/spec.ts';
import { buildChild, hashOf, selectorLabels } from './metadata.ts';
import { POD_PORTS } from './server-flags.ts';

const MAX_SERVICE_NAME_LENGTH = 63;
/** Cluster DNS may answer from a cache for 30 s. */
const PEER_WAIT_S = 35;

/** The hash keeps it apart from a server called NAME-peers, and from another long name that starts alike. */
export function peersName(serverName: string): string {
  const suffix = `-peers-${hashOf(serverName).slice(0, 8)}`;
  return serverName.slice(0, MAX_SERVICE_NAME_LENGTH - suffix.length) + suffix;
}

/** There for a lone replica too, which has two pods during a rollout. */
export function buildPeersService(server: SpeedTestServer): Service | undefined {
  const { metadata, spec } = server;
  if (!needsPeers(spec)) return undefined;
  const headless = {
    clusterIP: 'None',
    // A starting pod must be known before it gets clients, and a stopping one still owns tests.
    publishNotReadyAddresses: true,
    selector: selectorLabels(metadata.name),
    ports: [{ name: 'peer', protocol: 'TCP', appProtocol: 'tcp', port: POD_PORTS.peer, targetPort: POD_PORTS.peer }],
    ipFamilies: spec.service.ipFamilies,
    ipFamilyPolicy: spec.service.ipFamilyPolicy,
  };
  return buildChild(server, { apiVersion: 'v1', kind: 'Service', spec: headless }, { name: peersName(metadata.name) });
}

/** Variables and not flags: a pinned image that has no peers ignores a variable, but exits on an unknown flag. */
export function buildPeerVariables({ metadata, spec }: SpeedTestServer): V1EnvVar[] | undefined {
  if (!needsPeers(spec)) return undefined;
  const settings = { peers: peersName(metadata.name), peer_port: POD_PORTS.peer, peer_wait_s: PEER_WAIT_S };
  return Object.entries(settings).map(([key, value]) => ({ name: variableOf(key as SettingKey), value: `${value}` }));
}
