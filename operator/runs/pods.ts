/** The two pods of a pair. They run the operator's own image, and their spec holds nothing of the author's but placement. */
import type { V1Container, V1NodeAffinity } from '@kubernetes/client-node';
import { optionsFor } from '../../client/expectations.ts';
import { MMG_PORT } from '../../wire/mmg.ts';
import type { Order } from '../../wire/pair.ts';
import { durationMs } from '../kube/fields.ts';
import { buildOwner, GROUP, RUNS } from '../kube/kinds.ts';
import { withMeshOptOuts } from '../kube/mesh.ts';
import type { Pod } from '../kube/objects.ts';
import {
  buildResources,
  COMPONENT_LABEL,
  CONFINED_CONTAINER,
  CONFINED_POD,
  CONFINED_SECURITY,
  literal,
  MANAGED_BY,
  type PodDefaults,
} from '../kube/pods.ts';
import { POD_PORTS } from '../servers/builders/server-flags.ts';
import type { Placement } from './schema/spec.ts';
import type { ActivePair, Run, StoredRun } from './schema/status.ts';
import { clientMs, serverMs, testMs } from './timing.ts';

export const RUN_LABEL = `${GROUP}/run`;
export const HOLDS_ANNOTATION = `${GROUP}/holds`;
const REPORT_PATH = '/dev/termination-log';

export const ROLES = ['client', 'server'] as const;
export type Role = (typeof ROLES)[number];

interface Part {
  role: Role;
  placement: Placement | undefined;
  nodeAffinity: V1NodeAffinity | undefined;
  lifeMs: number;
  container: Partial<V1Container>;
}

export function podName({ metadata: { name, uid = '' } }: StoredRun, { id }: ActivePair, role: Role): string {
  return `${name.slice(0, 40).replace(/[-.]+$/, '')}-${uid.slice(0, 8)}-${id}-${role}`;
}

const byName = (
  operator: 'In' | 'NotIn',
  names: string[],
): { matchFields: { key: string; operator: string; values: string[] }[] } => ({
  matchFields: names.map((name) => ({ key: 'metadata.name', operator, values: [name] })),
});

const onNode = (name = ''): V1NodeAffinity => ({
  requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: [byName('In', [name])] },
});

function buildPod(run: Run, pair: ActivePair, defaults: PodDefaults, part: Part): Pod {
  const { pod } = run.spec;
  const labels = { 'app.kubernetes.io/name': 'speedfleet', [COMPONENT_LABEL]: `run-${part.role}`, ...MANAGED_BY };
  // Keeps the runs of two operators apart too, which know nothing of each other.
  const alone = {
    topologyKey: 'kubernetes.io/hostname',
    labelSelector: { matchExpressions: [{ key: RUN_LABEL, operator: 'Exists' }] },
    namespaceSelector: {},
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      name: podName(run, pair, part.role),
      namespace: run.metadata.namespace,
      labels: { ...withMeshOptOuts(pod, 'labels'), ...labels, [RUN_LABEL]: run.metadata.name },
      annotations: { ...withMeshOptOuts(pod, 'annotations'), [HOLDS_ANNOTATION]: pair.holds.join(' ') },
      ownerReferences: [buildOwner(RUNS, run)],
    },
    spec: {
      ...CONFINED_POD,
      securityContext: CONFINED_SECURITY,
      restartPolicy: 'Never',
      activeDeadlineSeconds: Math.ceil(part.lifeMs / 1000),
      terminationGracePeriodSeconds: 1,
      imagePullSecrets: defaults.imagePullSecrets.map((name) => ({ name })),
      priorityClassName: pod.priorityClassName,
      nodeSelector: { 'kubernetes.io/os': 'linux', ...part.placement?.nodeSelector },
      tolerations: part.placement?.tolerations,
      affinity: {
        nodeAffinity: part.nodeAffinity,
        podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [alone] },
      },
      containers: [
        {
          name: part.role,
          image: defaults.operatorImage,
          imagePullPolicy: defaults.imagePullPolicy,
          resources: buildResources(pod.resources),
          securityContext: CONFINED_CONTAINER,
          terminationMessagePath: REPORT_PATH,
          terminationMessagePolicy: 'FallbackToLogsOnError',
          ...part.container,
        },
      ],
    },
  };
}

export function buildServerPod(run: Run, pair: ActivePair, defaults: PodDefaults): Pod {
  return buildPod(run, pair, defaults, {
    role: 'server',
    placement: run.spec.to.nodes,
    nodeAffinity: onNode(pair.to),
    lifeMs: serverMs(run.spec),
    container: {
      args: [
        'serve',
        // The client has one too.
        '--num-threads=1',
        '--http-port=off',
        '--iperf3-port=off',
        `--stamp-port=${POD_PORTS.stamp}`,
        '--admin-port=off',
        '--public=false',
        '--drain-timeout-s=0',
      ],
      ports: [
        { name: 'mmg', containerPort: MMG_PORT },
        { name: 'stamp', containerPort: POD_PORTS.stamp, protocol: 'UDP' },
      ],
      // Only at the start: a probe during the test would queue behind it.
      startupProbe: { tcpSocket: { port: 'mmg' }, periodSeconds: 1, failureThreshold: 600 },
    },
  });
}

/** `target` is what `speedfleet test` would be given. */
export function buildClientPod(run: Run, pair: ActivePair, defaults: PodDefaults, target: string): Pod {
  const { from, to, mode, duration, streams, expect } = run.spec;
  const order: Order = {
    target,
    directory: to.directory && { country: to.directory.country },
    byteOrder: pair.byteOrder,
    throughput:
      mode === 'Latency'
        ? undefined
        : { durationSeconds: durationMs(duration) / 1000, streams, maxBytes: pair.maxBytes },
    lossProbes: optionsFor(expect).lossProbes,
    stampPort: to.nodes ? POD_PORTS.stamp : pair.stampPort,
    deadlineSeconds: testMs(run.spec) / 1000,
  };
  // On its server's own node a client would measure no link.
  const elsewhere = {
    preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, preference: byName('NotIn', pair.holds) }],
  };
  return buildPod(run, pair, defaults, {
    role: 'client',
    placement: from,
    nodeAffinity: pair.from !== undefined ? onNode(pair.from) : to.server && elsewhere,
    lifeMs: clientMs(run.spec),
    container: { args: ['pair', literal(JSON.stringify(order)), REPORT_PATH] },
  });
}
