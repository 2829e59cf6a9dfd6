/** What a resource's children and pods say about it. Nothing here writes. */
import type { SpeedTestServer } from './schema/resource.ts';
import type { Deployment, Ingress, Pod, Service } from '../kube/objects.ts';
import { CONTAINER_NAME } from './builders/deployment.ts';
import { HASH_ANNOTATION } from './builders/metadata.ts';
import { tlsSecretOf } from './builders/server-flags.ts';
import { healthCheckLagS } from './builders/timing.ts';
import { mentionsQuota } from '../kube/client.ts';
import { CONTAINER_FAULTS, IMAGE_FAULTS, isPodReady, whyUnscheduled } from '../kube/pods.ts';
import { stalled, waiting, type Outcome } from './outcome.ts';
import { judgeRoute, type ObservedRoute } from './route-parents.ts';
import type { Spec } from './schema/spec.ts';
import type { Verdict } from '../kube/conditions.ts';
import { namedUrl } from './url.ts';

export interface Observed {
  deployment: Deployment | undefined;
  service: Service | undefined;
  pods: Pod[];
  ingress?: Ingress | undefined;
  route?: ObservedRoute | undefined;
  /** The kinds of those two that exist, or may. */
  routedBy?: string[];
}

export interface Reach {
  addresses: string[];
  ports: Record<string, number>;
}

const isReady = (pod: Pod): boolean => !pod.metadata.deletionTimestamp && isPodReady(pod);

/** Those of the present spec that are not stopping. */
function currentPods(deployment: Deployment | undefined, pods: Pod[]): Pod[] {
  const hash = deployment?.spec?.template.metadata?.annotations?.[HASH_ANNOTATION];
  return pods.filter(({ metadata }) => !metadata.deletionTimestamp && metadata.annotations?.[HASH_ANNOTATION] === hash);
}

/** Where clients reach the server. A node port is only sure to answer on a node that has a ready pod. */
export function reachOf({ service, pods }: Observed): Reach {
  const { type, clusterIPs = [], ports = [] } = service?.spec ?? {};
  const addresses =
    type === 'LoadBalancer'
      ? (service?.status?.loadBalancer?.ingress ?? []).flatMap(({ ip, hostname }) => [ip, hostname])
      : type === 'NodePort'
        ? pods
            .filter(isReady)
            .map(({ status }) => status?.hostIP)
            .sort()
        : clusterIPs;
  // iperf3's UDP has the number of its TCP.
  const named = ports.filter(({ name, protocol }) => protocol === 'TCP' || name === 'stamp');
  return {
    addresses: [...new Set(addresses.filter((address): address is string => Boolean(address)))],
    ports: Object.fromEntries(
      named.map(({ name = '', port, nodePort = port }) => [name, type === 'NodePort' ? nodePort : port]),
    ),
  };
}

/** Whether a client can test now, whichever spec the pods run. A Deployment does not count a pod in its preStop hook. */
export function isServing(observed: Observed): boolean {
  const { deployment, pods } = observed;
  const isHandingOver =
    deployment?.spec?.replicas !== 0 && pods.some((pod) => pod.metadata.deletionTimestamp && isPodReady(pod));
  return ((deployment?.status?.readyReplicas ?? 0) > 0 || isHandingOver) && reachOf(observed).addresses.length > 0;
}

/** A CPU limit that the pods were given though their Deployment has none. It would pass for a slow link. */
export function findCpuLimit(spec: Spec, { deployment, pods }: Observed): Verdict | undefined {
  if (spec.pod.resources.limits?.cpu !== undefined) return undefined;
  const limit = currentPods(deployment, pods)
    .map((pod) => pod.spec?.containers.find(({ name }) => name === CONTAINER_NAME)?.resources?.limits?.cpu)
    .find(Boolean);
  if (limit === undefined) return undefined;
  return {
    reason: 'CpuLimitAdded',
    message: `A LimitRange or a policy gave the pods a CPU limit of ${limit}, which can cap results. Remove it, or set spec.pod.resources.limits.cpu to 2 or more.`,
  };
}

function podFault(pod: Pod): Outcome | undefined {
  const name = `Pod ${pod.metadata.name}`;
  const unscheduled = whyUnscheduled(pod);
  // Not a stall: an autoscaler may be adding a node.
  if (unscheduled) return waiting('Unschedulable', `${name} cannot be scheduled: ${unscheduled}`);

  const container = pod.status?.containerStatuses?.find((each) => each.name === CONTAINER_NAME);
  if (!container || container.ready) return undefined;
  const { reason = '', message = reason } = container.state?.waiting ?? {};
  if (IMAGE_FAULTS.includes(reason))
    return stalled('ImagePullFailed', `${name} cannot pull ${container.image}: ${message}`);
  if (CONTAINER_FAULTS.includes(reason)) return stalled('ContainerFailed', `${name} cannot start: ${message}`);
  const exit = container.state?.terminated ?? container.lastState?.terminated;
  // A single exit is what a node's reboot leaves behind.
  const exits = container.restartCount + (container.state?.running ? 0 : 1);
  if (!exit || exits < 2) return undefined;
  const lastWords = exit.message?.trim().split('\n').at(-1);
  return stalled(
    'CrashLooping',
    `${name} keeps crashing (${exit.reason}, exit code ${exit.exitCode})${lastWords ? `: ${lastWords}` : '.'}`,
  );
}

function rolloutFault(deployment: Deployment, pods: Pod[]): Outcome | undefined {
  const conditions = deployment.status?.conditions ?? [];
  const refusal = conditions.find(({ type, status }) => type === 'ReplicaFailure' && status === 'True')?.message;
  if (refusal) return stalled(mentionsQuota(refusal) ? 'QuotaExceeded' : 'PodRejected', refusal);

  const fault = currentPods(deployment, pods).map(podFault).find(Boolean);
  if (fault || !conditions.some(({ reason }) => reason === 'ProgressDeadlineExceeded')) return fault;
  return stalled('RolloutTimedOut', 'The pods did not become ready in 10 minutes. See `kubectl describe pod`.');
}

/** The outcome for a resource whose children are as they should be. */
export function assess({ spec }: SpeedTestServer, observed: Observed): Outcome {
  if (spec.replicas === 0) return { kind: 'settled', reason: 'ScaledToZero', message: 'spec.replicas is 0.' };
  const { deployment, pods } = observed;
  const { observedGeneration, replicas, updatedReplicas, readyReplicas, availableReplicas } = deployment?.status ?? {};
  const current = deployment && observedGeneration === deployment.metadata.generation;
  const rolledOut =
    current &&
    deployment.spec?.replicas === spec.replicas &&
    [replicas, updatedReplicas, availableReplicas].every((count) => count === spec.replicas);
  const fault = current && !rolledOut ? rolloutFault(deployment, pods) : undefined;
  if (fault) return fault;
  const verdict = spec.httpRoute && observed.route && judgeRoute(observed.route);
  if (verdict?.reason === 'RouteNotAccepted') return stalled(verdict.reason, verdict.message);

  const [address] = reachOf(observed).addresses;
  if (rolledOut && address)
    return { kind: 'settled', reason: 'Serving', message: `Serving at ${namedUrl(spec, observed) ?? address}.` };
  // Ready pods count as available only after the balancer's lag.
  const isLagging =
    current && updatedReplicas === spec.replicas && readyReplicas === replicas && availableReplicas !== replicas;
  if (isLagging && address) {
    const lag = `${healthCheckLagS(spec)} s (spec.service.healthCheckLag)`;
    return waiting('RollingOut', `The pods are ready. The load balancer gets ${lag} to notice them.`);
  }
  const podsAreUp = rolledOut || isLagging;
  const secrets = [tlsSecretOf(spec), spec.results?.databaseCaSecret?.name].filter(Boolean).join(' and the Secret ');
  // A pod whose Secret is missing only ever says that it is being created.
  if (!podsAreUp && secrets)
    return waiting('RollingOut', `Waiting for the pods to be ready. They need the Secret ${secrets}.`);
  if (!podsAreUp || spec.service.type !== 'LoadBalancer')
    return waiting('RollingOut', 'Waiting for the pods to be ready.');
  return waiting(
    'LoadBalancerPending',
    'The load balancer has no address yet. See `kubectl describe service`; on a cluster without one, set spec.service.type to NodePort.',
  );
}
