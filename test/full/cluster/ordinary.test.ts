/** What ordinary clusters do to a server. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually } from '../../cluster/support/kubectl.ts';
import { conditionOf, Namespace, quick, resource } from '../../cluster/support/namespace.ts';

test('a server in an ordinary cluster', { concurrency: true }, async (t) => {
  await Promise.all([
    t.test('names a CPU limit that a LimitRange adds', async (t) => {
      const ns = await Namespace.create(t);
      const limits = [{ type: 'Container', default: { cpu: '750m' } }];
      await ns.apply({ apiVersion: 'v1', kind: 'LimitRange', metadata: { name: 'usual' }, spec: { limits } });
      assert.match(conditionOf(await ns.serve('demo'), 'CpuLimited').message, /limit of 750m/);
      await eventually(async () =>
        assert.partialDeepStrictEqual(await ns.events('demo'), [{ type: 'Warning', reason: 'CpuLimitAdded' }]),
      );
      const pod = { resources: { requests: { cpu: '100m' }, limits: { cpu: 2 } } };
      assert.equal(conditionOf(await ns.serve('demo', { pod }), 'CpuLimited'), undefined);
    }),

    t.test('takes no pod that was evicted for a crash', async (t) => {
      const ns = await Namespace.create(t);
      await ns.serve('demo', { service: { healthCheckLag: '8s' } });
      // The kubelet would need a full disk. No node takes this copy, so its status stays as it is written.
      const [{ metadata, spec }] = await ns.serverPods('demo');
      const labels = { ...metadata.labels, 'pod-template-hash': undefined };
      await ns.apply({
        apiVersion: 'v1',
        kind: 'Pod',
        metadata: { name: 'demo-evicted', labels, annotations: metadata.annotations },
        spec: { ...spec, nodeName: undefined, schedulerName: 'none' },
      });
      const state = { terminated: { exitCode: 137, reason: 'ContainerStatusUnknown' } };
      const container = {
        name: 'server',
        image: 'i',
        imageID: 'i',
        ready: false,
        restartCount: 1,
        state,
        lastState: state,
      };
      const status = { phase: 'Failed', reason: 'Evicted', containerStatuses: [container] };
      await ns.patch('pod/demo-evicted', { status }, '--subresource=status');
      await ns.kubectl('scale', 'speedtest/demo', '--replicas=2');
      await ns.reason('demo', 'Serving');
      const reasons = new Set((await ns.events('demo')).map(({ reason }) => reason));
      assert.ok(reasons.has('RollingOut') && !reasons.has('CrashLooping'), [...reasons].join());
    }),

    t.test('gets variables, volumes and a user, but nothing of the node', async (t) => {
      const ns = await Namespace.create(t);
      await ns.kubectl('create', 'configmap', 'extra', '--from-literal=FROM_MAP=yes');
      const pod = {
        env: [{ name: 'OWN', value: 'too' }],
        envFrom: [{ configMapRef: { name: 'extra' } }],
        volumes: [{ name: 'extra', configMap: { name: 'extra' } }],
        volumeMounts: [{ name: 'extra', mountPath: '/extra', readOnly: false }],
        securityContext: { runAsUser: 4321, runAsNonRoot: true },
        containerSecurityContext: { runAsGroup: 8765, capabilities: { drop: ['ALL'] } },
      };
      await ns.serve('demo', { pod });
      const script = 'echo $OWN $FROM_MAP $(cat /extra/FROM_MAP) $(id -u) $(id -g)';
      assert.equal(await ns.kubectl('exec', 'deployment/demo', '--', 'sh', '-c', script), 'too yes yes 4321 8765\n');
      for (const [refused, cause] of [
        [{ volumes: [{ name: 'node', hostPath: { path: '/' } }] }, /hostPath|must be a configMap/],
        [{ volumes: [{ name: 'token', projected: {} }] }, /projected|must be a configMap/],
        [{ securityContext: { runAsUser: 0 } }, /runAsUser/],
        [{ containerSecurityContext: { privileged: true } }, /must be false/],
        [{ containerSecurityContext: { capabilities: { add: ['NET_ADMIN'] } } }, /capabilities.add/],
      ] as const) {
        await assert.rejects(ns.apply(resource('refused', quick({ pod: refused }))), cause);
      }
    }),
  ]);
});
