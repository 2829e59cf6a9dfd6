import type { SpeedTestServer } from '../schema/resource.ts';
import { enabledProtocols, type Spec } from '../schema/spec.ts';
import type { Service } from '../../kube/objects.ts';
import { buildChild, selectorLabels } from './metadata.ts';
import { hasUdp, stampOf, tlsSecretOf } from './server-flags.ts';

/** With a certificate the port takes TLS too, which a proxy that expects HTTP would refuse. */
const speaksPlainHttp = (spec: Spec): boolean => !tlsSecretOf(spec) || (spec.ingress ?? spec.httpRoute) !== undefined;

/** It never holds the admin or the peer port, nor what Kubernetes allocates: the cluster IP and unpinned TCP node ports. */
export function buildService(server: SpeedTestServer, podsSpan: boolean, live?: Service): Service {
  const { protocols, replicas, service } = server.spec;
  const { type, externalTrafficPolicy, loadBalancerClass, loadBalancerSourceRanges, ipFamilies, ipFamilyPolicy } =
    service;
  const external = type !== 'ClusterIP';
  const ports = enabledProtocols(server.spec).map((name) => ({
    name,
    protocol: 'TCP',
    appProtocol: name === 'http' && speaksPlainHttp(server.spec) ? 'http' : 'tcp',
    port: protocols[name].port,
    targetPort: name,
    nodePort: external ? protocols[name].nodePort : undefined,
  }));
  // iperf3 sends UDP to the port of its TCP connection, and a port that is added later would get another.
  const allocated = external ? live?.spec?.ports?.find(({ name }) => name === 'iperf3')?.nodePort : undefined;
  const udp = ports
    .filter(({ name }) => name === 'iperf3' && hasUdp(server.spec))
    .map((tcp) => ({
      ...tcp,
      name: 'iperf3-udp',
      targetPort: 'iperf3-udp',
      protocol: 'UDP',
      appProtocol: 'udp',
      nodePort: tcp.nodePort ?? allocated,
    }));
  const stamp = [stampOf(server.spec) ?? []].flat().map(({ port, nodePort }) => ({
    name: 'stamp',
    protocol: 'UDP',
    appProtocol: 'udp',
    port,
    targetPort: 'stamp',
    nodePort: external ? nodePort : undefined,
  }));
  const needsAffinity = protocols.iperf3.enabled && replicas > 1 && !podsSpan;
  const spec = {
    type,
    sessionAffinity: service.sessionAffinity ?? (needsAffinity ? 'ClientIP' : 'None'),
    selector: selectorLabels(server.metadata.name),
    ports: [...ports, ...udp, ...stamp],
    ipFamilies,
    ipFamilyPolicy,
    ...(external && { externalTrafficPolicy }),
    ...(type === 'LoadBalancer' && { loadBalancerClass, loadBalancerSourceRanges }),
  };
  return buildChild(server, { apiVersion: 'v1', kind: 'Service', spec }, service);
}
