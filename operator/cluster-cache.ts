/** What the operator watches, and which changes call for a reconcile of which resource. */
import type { Logger } from '../runtime/log.ts';
import type { StoredServer } from './servers/schema/resource.ts';
import { Cache, type CacheOptions } from './kube/cache.ts';
import type { Transport } from './kube/transport.ts';
import { GATEWAYS, HTTP_ROUTES, parentKeyOf, type Gateway, type HttpRoute } from './kube/gateway-api.ts';
import { BUDGETS, DEPLOYMENTS, INGRESSES, keyOf, NODES, PODS, SERVICES } from './kube/objects.ts';
import type { Deployment, DisruptionBudget, Ingress, Kind, KubeObject, Node, Pod, Service } from './kube/objects.ts';
import { isOwnedBy, RUNS, SCHEDULES, SERVERS } from './kube/kinds.ts';
import { OwnerIndex } from './kube/owner-index.ts';
import { hasEnded, MANAGED_BY } from './kube/pods.ts';
import { trimNode } from './runs/nodes.ts';
import { RUN_LABEL } from './runs/pods.ts';
import type { StoredRun } from './runs/schema/status.ts';
import type { StoredSchedule } from './schedules/schema.ts';
import { OnDemandCache } from './kube/on-demand-cache.ts';
import { formatSelector, INSTANCE_LABEL } from './servers/builders/metadata.ts';
import { reclaimFields } from './servers/drift.ts';

/** `managedFields` are a third of an object, so a child keeps them only while there is something to reclaim. */
function trimChild<T extends KubeObject>(kind: Kind, child: T): T {
  return reclaimFields(kind.kind, child)
    ? child
    : { ...child, metadata: { ...child.metadata, managedFields: undefined } };
}

function trimResource<T extends KubeObject>(resource: T): T {
  return { ...resource, metadata: { ...resource.metadata, managedFields: undefined, annotations: undefined } };
}

function trimPod({ metadata, spec, status }: Pod): Pod {
  const containers = (spec?.containers ?? []).map(({ name, resources }) => ({ name, resources }));
  const { conditions, containerStatuses, hostIP, podIP, phase, reason, message } = status ?? {};
  return {
    metadata: { ...metadata, managedFields: undefined },
    spec: { containers, nodeName: spec?.nodeName, hostNetwork: spec?.hostNetwork },
    status: { conditions, containerStatuses, hostIP, podIP, phase, reason, message },
  };
}

function trimGateway({ metadata: { namespace, name, resourceVersion, generation }, spec }: Gateway): Gateway {
  return { metadata: { namespace, name, resourceVersion, generation }, spec: { listeners: spec.listeners } };
}

const serverKeyOf = ({ metadata }: KubeObject): string =>
  keyOf({ namespace: metadata.namespace, name: metadata.labels?.[INSTANCE_LABEL] ?? metadata.name });

function runKeyOf({ metadata: { namespace, labels } }: Pod): string | undefined {
  const name = labels?.[RUN_LABEL];
  return name && keyOf({ namespace, name });
}

function scheduleKeyOf({ metadata: { namespace, ownerReferences } }: StoredRun): string | undefined {
  const name = ownerReferences?.find(({ kind }) => kind === SCHEDULES.kind)?.name;
  return name && keyOf({ namespace, name });
}

export class ClusterCache {
  readonly servers: Cache<StoredServer>;
  readonly deployments: Cache<Deployment>;
  readonly services: Cache<Service>;
  readonly budgets: Cache<DisruptionBudget>;
  readonly pods: Cache<Pod>;
  /** Those without which the operator cannot work. */
  readonly caches: Cache<KubeObject>[];
  readonly ingresses: OnDemandCache<Ingress>;
  readonly httpRoutes: OnDemandCache<HttpRoute>;
  readonly gateways: OnDemandCache<Gateway>;
  readonly runs: OnDemandCache<StoredRun>;
  readonly schedules: OnDemandCache<StoredSchedule>;
  readonly nodes: OnDemandCache<Node>;
  readonly onDemand: OnDemandCache<KubeObject>[];
  readonly podsByRun = new OwnerIndex<Pod>(runKeyOf);
  readonly #podsByServer = new OwnerIndex<Pod>((pod) => (runKeyOf(pod) ? undefined : serverKeyOf(pod)));
  readonly #runsBySchedule = new OwnerIndex<StoredRun>(scheduleKeyOf);
  /** Hears of each resource that needs a reconcile. */
  onChange: (kind: Kind, key: string) => void = () => {};

  constructor(transport: Transport, log: Logger, namespaces: string[] | undefined) {
    const labelSelector = formatSelector(MANAGED_BY);
    const announce = (kind: Kind, keys: string[]): void => keys.forEach((key) => this.onChange(kind, key));
    // The cache keeps quiet about our own writes, so writing a status causes no further reconcile.
    const resources = <T extends KubeObject>(kind: Kind, also?: CacheOptions<T>['onChange']): CacheOptions<T> => ({
      kind,
      namespaces,
      trim: trimResource,
      onChange: (now, before) => {
        const resource = now ?? before;
        also?.(now, before);
        if (resource) this.onChange(kind, keyOf(resource.metadata));
      },
    });
    const children = <T extends KubeObject>(kind: Kind): CacheOptions<T> => ({
      kind,
      namespaces,
      labelSelector,
      trim: (child) => trimChild(kind, child),
      // Both, since a hand edit may have changed the label.
      onChange: (...versions) => versions.forEach((child) => child && this.onChange(SERVERS, serverKeyOf(child))),
    });

    this.servers = new Cache(transport, log, resources<StoredServer>(SERVERS));
    this.deployments = new Cache(transport, log, children<Deployment>(DEPLOYMENTS));
    this.services = new Cache(transport, log, children<Service>(SERVICES));
    this.budgets = new Cache(transport, log, children<DisruptionBudget>(BUDGETS));
    this.pods = new Cache<Pod>(transport, log, {
      kind: PODS,
      namespaces,
      labelSelector,
      trim: trimPod,
      onChange: (now, before) => {
        announce(SERVERS, this.#podsByServer.update(now, before));
        announce(RUNS, this.podsByRun.update(now, before));
      },
    });
    this.caches = [this.servers, this.deployments, this.services, this.budgets, this.pods];

    this.ingresses = new OnDemandCache(transport, log, children<Ingress>(INGRESSES));
    this.httpRoutes = new OnDemandCache(transport, log, children<HttpRoute>(HTTP_ROUTES));
    this.gateways = new OnDemandCache<Gateway>(transport, log, {
      kind: GATEWAYS,
      namespaces,
      trim: trimGateway,
      onChange: (now, before) => {
        const gateway = now ?? before;
        if (gateway && now?.metadata.generation !== before?.metadata.generation) this.#announceRoutesOf(gateway);
      },
    });

    this.runs = new OnDemandCache(
      transport,
      log,
      resources<StoredRun>(RUNS, (now, before) => announce(SCHEDULES, this.#runsBySchedule.update(now, before))),
    );
    this.schedules = new OnDemandCache(
      transport,
      log,
      // On a standby too, whose metrics must leave out the nodes that are gone.
      resources<StoredSchedule>(SCHEDULES, () => this.nodes.start()),
    );
    this.nodes = new OnDemandCache(transport, log, { kind: NODES, trim: trimNode, onChange() {} });
    this.onDemand = [this.ingresses, this.httpRoutes, this.gateways, this.runs, this.schedules, this.nodes];
  }

  /** Of the caches without which the operator cannot work, the first that may be out of date. */
  get stale(): Cache<KubeObject> | undefined {
    return this.caches.find(({ problem }) => problem);
  }

  /** Keeps the caches current until `stop` is aborted. */
  watch(stop: AbortSignal): void {
    for (const cache of this.caches) void cache.run(stop);
    for (const cache of this.onDemand) cache.allow(stop);
    this.runs.start();
    this.schedules.start();
  }

  /** One that was evicted stays until somebody deletes it, and says nothing of the server. */
  podsOf(serverKey: string): Pod[] {
    return this.#podsByServer.get(serverKey).filter((pod) => !hasEnded(pod));
  }

  /** The oldest first, since their names hold their times. */
  runsOf(schedule: StoredSchedule): StoredRun[] {
    return this.#runsBySchedule
      .get(keyOf(schedule.metadata))
      .flatMap(({ metadata }) => this.runs.get(keyOf(metadata)) ?? [])
      .filter((run) => isOwnedBy(run, schedule));
  }

  /** Takes in a run that we wrote, of which the watch says nothing, and tells its schedule. */
  noteRun(run: StoredRun): void {
    for (const key of this.#runsBySchedule.update(trimResource(run), undefined)) this.onChange(SCHEDULES, key);
  }

  #announceRoutesOf({ metadata }: Gateway): void {
    for (const route of this.httpRoutes.all()) {
      if (route.spec.parentRefs?.some((parent) => parentKeyOf(route, parent) === keyOf(metadata)))
        this.onChange(SERVERS, serverKeyOf(route));
    }
  }
}
