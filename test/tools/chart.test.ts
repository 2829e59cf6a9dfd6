import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, parseAllDocuments } from 'yaml';
import { withMeshOptOuts } from '../../operator/kube/mesh.ts';
import { buildDeployment } from '../../operator/servers/builders/deployment.ts';
import { DEFAULTS, serverWith } from '../operator/fixture.ts';
import { tempDir } from '../support/temp.ts';
import { run } from './programs.ts';
import { loadValidator } from './published-schema.ts';

interface Manifest {
  kind: string;
  metadata: { name: string; namespace: string; labels?: Record<string, string>; annotations?: object };
  spec?: Record<string, unknown>;
  data?: Record<string, string>;
}

const CHART = join(import.meta.dirname, '../../charts/speedfleet');
const RELEASE = ['speedfleet', CHART, '--namespace=system', '--set=image.repository=unused,directory.enabled=true'];
const KINDS = ['PodMonitor', 'PrometheusRule'];
const WITH_CRDS = KINDS.map((kind) => `--api-versions=monitoring.coreos.com/v1/${kind}`);
const ALL_ON = ['podMonitors', 'rules', 'dashboards'].map((part) => `--set=monitoring.${part}.enabled=true`);

function render(kinds: string[], ...flags: string[]): Manifest[] {
  return parseAllDocuments(run('helm', ['template', ...RELEASE, ...flags]))
    .map((document) => document.toJS() as Manifest | null)
    .filter((manifest): manifest is Manifest => manifest !== null && kinds.includes(manifest.kind));
}

for (const [kind, part, count] of [
  ['PodMonitor', 'podMonitors', 3],
  ['PrometheusRule', 'rules', 1],
] as const) {
  test(`each ${kind} has the given labels, and agrees with the published schema`, () => {
    const validate = loadValidator('monitoring.coreos.com', kind);
    const values = `--set=monitoring.${part}.labels.release=stack,monitoring.podMonitors.interval=15s`;
    const manifests = render([kind], ...WITH_CRDS, ...ALL_ON, values);
    assert.equal(manifests.length, count);
    for (const manifest of manifests) {
      assert.equal(manifest.metadata.labels?.release, 'stack');
      assert.ok(validate(manifest), JSON.stringify(validate.errors));
      assert.equal(validate({ ...manifest, spec: { ...manifest.spec, misspelt: true } }), false);
    }
  });
}

test('the PrometheusRule holds the rule file as it is', () => {
  const [rule] = render(['PrometheusRule'], ...WITH_CRDS, ...ALL_ON);
  assert.deepEqual(rule?.spec, parse(readFileSync(join(CHART, 'files/alerts.yaml'), 'utf8')));
});

test('servers are watched in every namespace, unless the operator keeps to its own', () => {
  const scope = (...flags: string[]) =>
    render(['PodMonitor'], ...WITH_CRDS, ...ALL_ON, ...flags).find(
      ({ metadata }) => metadata.name === 'speedfleet-server',
    )?.spec?.namespaceSelector;
  assert.deepEqual(scope(), { any: true });
  assert.deepEqual(scope('--set=operator.singleNamespace=true'), { matchNames: ['system'] });
});

test("each dashboard is a ConfigMap that Grafana's sidecar selects", () => {
  const folder = join(CHART, 'files/dashboards');
  const files = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
  const values = '--set=monitoring.dashboards.namespace=grafana,monitoring.dashboards.annotations.folder=Speed';
  const maps = render(['ConfigMap'], ...ALL_ON, values).filter(
    ({ metadata }) => metadata.labels?.grafana_dashboard === '1',
  );
  assert.notEqual(files.length, 0);
  assert.deepEqual(maps.flatMap(({ data = {} }) => Object.values(data)).sort(), files.sort());
  for (const { metadata } of maps) {
    assert.deepEqual([metadata.namespace, metadata.annotations], ['grafana', { folder: 'Speed' }]);
  }
});

test('the rights on Ingresses and on Gateway API can each be withheld', () => {
  const rights = (...flags: string[]) =>
    JSON.stringify(render(['ClusterRole'], ...flags)).match(/ingresses|httproutes|gateways/g);
  assert.deepEqual(rights(), ['ingresses', 'httproutes', 'gateways']);
  assert.deepEqual(rights('--set=rbac.httpRoutes=false'), ['ingresses']);
  assert.deepEqual(rights('--set=rbac.ingresses=false'), ['httproutes', 'gateways']);
});

test("the directory's page gets the owner's look as text, and without one no flag that an earlier image lacks", () => {
  const page = {
    title: 'A $(B): #c',
    color: '#fc0',
    supportUrl: 'tel:1',
    commands: false,
    logoConfigMap: { name: 'brand' },
    languagesConfigMap: { name: 'words' },
  };
  const directoryWith = (...flags: string[]) =>
    render(['Deployment'], ...flags).filter(({ metadata }) => metadata.name.endsWith('-directory'));
  const args = [
    '--page-color=#fc0',
    '--page-support-url=tel:1',
    '--page-title=A $$(B): #c',
    '--page-commands=off',
    '--page-logo-file=/etc/speedfleet/page/logo',
    '--page-language-path=/etc/speedfleet/languages',
  ];
  const pod = {
    containers: [
      {
        args,
        volumeMounts: [
          { name: 'page-logo', mountPath: '/etc/speedfleet/page' },
          { name: 'page-languages', mountPath: '/etc/speedfleet/languages' },
        ],
      },
    ],
    volumes: [
      { name: 'page-logo', configMap: { name: 'brand', items: [{ key: 'logo.svg', path: 'logo' }] } },
      { name: 'page-languages', configMap: { name: 'words' } },
    ],
  };
  assert.partialDeepStrictEqual(directoryWith(`--set-json=directory.page=${JSON.stringify(page)}`), [
    { spec: { template: { spec: pod } } },
  ]);
  for (const flags of [[], ['--set=directory.page=null']])
    assert.doesNotMatch(JSON.stringify(directoryWith(...flags)), /--page/);
});

test('the directory trusts the authorities of a ConfigMap', () => {
  const pod = {
    containers: [
      {
        env: [{ name: 'NODE_EXTRA_CA_CERTS', value: '/etc/speedfleet/ca/ca.crt' }],
        volumeMounts: [{ name: 'ca', mountPath: '/etc/speedfleet/ca' }],
      },
    ],
    volumes: [{ name: 'ca', configMap: { name: 'company' } }],
  };
  assert.partialDeepStrictEqual(render(['Deployment'], '--set=directory.caConfigMap=company'), [
    { spec: { template: { spec: pod } } },
  ]);
});

test('monitoring is off by default', () => {
  const made = render([...KINDS, 'ConfigMap'], ...WITH_CRDS);
  assert.deepEqual(
    made.filter(({ metadata }) => metadata.labels?.['app.kubernetes.io/component'] === 'monitoring'),
    [],
  );
});

test('without the CRDs their objects are left out, and the notes say so', () => {
  assert.deepEqual(render(KINDS, ...ALL_ON), []);
  const output = run('helm', ['install', ...RELEASE, ...ALL_ON, '--dry-run=client']);
  for (const kind of KINDS) assert.match(output, new RegExp(`WARNING: no ${kind} was made`));
});

test('it is a subchart that a condition turns on and off', (t) => {
  const dependencies = [{ name: 'speedfleet', version: '*', condition: 'speedfleet.enabled' }];
  const parent = tempDir(t, {
    'Chart.yaml': JSON.stringify({ apiVersion: 'v2', name: 'all', version: '1.0.0', dependencies }),
  });
  cpSync(CHART, join(parent, 'charts/speedfleet'), { recursive: true });
  const withIt = (enabled: boolean) =>
    run('helm', ['template', parent, `--set=speedfleet.enabled=${enabled},speedfleet.image.repository=unused`]);
  assert.match(withIt(true), /kind: Deployment/);
  assert.equal(withIt(false).trim(), '');
});

test("the directory's group is left to OpenShift, and can be chosen", () => {
  const group = (...flags: string[]) => /"fsGroup":(\d+)/.exec(JSON.stringify(render(['Deployment'], ...flags)))?.[1];
  const groups = [
    group(),
    group('--api-versions=security.openshift.io/v1'),
    group('--set=directory.podSecurityContext.fsGroup=7'),
  ];
  assert.deepEqual(groups, ['1000', undefined, '7']);
});

test('without rbac.create it makes no role, and no account where one is named', () => {
  const kinds = ['Role', 'RoleBinding', 'ClusterRole', 'ClusterRoleBinding', 'ServiceAccount'];
  const flags = '--set=rbac.create=false,serviceAccount.create=false,serviceAccount.name=given';
  assert.deepEqual(render(kinds, flags), []);
  assert.match(JSON.stringify(render(['Deployment'], flags)), /"serviceAccountName":"given"/);
});

test("the network policies open each of a server's ports, and the admin and peer ports only to those named", () => {
  const policies = (...flags: string[]) => render(['NetworkPolicy'], '--set=networkPolicy.enabled=true', ...flags);
  const portsOf = (rules) => rules.flatMap(({ ports }) => ports.map(({ port }) => port)).sort();
  const all = policies(
    '--set=networkPolicy.metricsFrom[0].podSelector.matchLabels.app=prometheus,networkPolicy.serverNamespaces={edge}',
  );
  const open = all.map(
    ({ metadata, spec }) =>
      `${metadata.namespace}/${metadata.name} ${portsOf(spec!.ingress.filter(({ from }) => !from))}`,
  );
  assert.deepEqual(open.sort(), [
    'edge/speedfleet-server http,iperf3,iperf3-udp,mmg,stamp',
    'system/speedfleet-directory http',
    'system/speedfleet-operator ',
    'system/speedfleet-server http,iperf3,iperf3-udp,mmg,stamp',
  ]);
  const { metadata, spec } = buildDeployment(serverWith({ protocols: { iperf3: { udp: true }, stamp: {} } }), DEFAULTS)
    .spec!.template;
  const policy = all.find((each) => each.metadata.namespace === 'edge')!.spec!;
  assert.partialDeepStrictEqual(metadata!.labels, policy.podSelector.matchLabels);
  assert.deepEqual([...new Set(portsOf(policy.ingress))], spec!.containers[0]!.ports!.map(({ name }) => name).sort());
  const [operator] = render(['Deployment']).filter((each) => each.metadata.name === 'speedfleet-operator');
  for (const { metadata, spec } of policies()) {
    const peers = spec!.ingress?.filter((rule) => portsOf([rule]).includes('admin')).flatMap(({ from }) => from) ?? [];
    const namespaceSelector = { matchLabels: { 'kubernetes.io/metadata.name': 'system' } };
    const expected = metadata.name.endsWith('-server')
      ? [{ namespaceSelector, podSelector: operator!.spec!.selector }]
      : [];
    assert.deepEqual(peers, expected);
  }
  assert.throws(() => policies(...ALL_ON), /networkPolicy.metricsFrom/);
});

test('the directory gets an Ingress, an HTTPRoute of the published schema, and its balancer', () => {
  const values = [
    'ingress.host=list.example.net',
    'ingress.tlsSecretName=tls',
    'httpRoute.parentRefs[0].name=gateway',
    'service.loadBalancerClass=a/b',
    'service.loadBalancerSourceRanges={10.0.0.0/8}',
  ].map((value) => `--set=directory.${value}`);
  const [[ingress], [route], [service]] = ['Ingress', 'HTTPRoute', 'Service'].map((kind) => render([kind], ...values));
  assert.partialDeepStrictEqual(service!.spec, { loadBalancerClass: 'a/b', loadBalancerSourceRanges: ['10.0.0.0/8'] });
  assert.partialDeepStrictEqual(ingress!.spec, {
    tls: [{ hosts: ['list.example.net'], secretName: 'tls' }],
    rules: [{ http: { paths: [{ backend: { service: { name: service!.metadata.name } } }] } }],
  });
  const validate = loadValidator('gateway.networking.k8s.io', 'HTTPRoute');
  assert.ok(validate(route), JSON.stringify(validate.errors));
  assert.deepEqual(render(['Ingress', 'HTTPRoute']), []);
});

test("each pod asks for Linux beside its owner's nodeSelector, and the test's opts out of meshes", () => {
  const desk = '--set=desk.enabled=true,desk.databaseSecret.name=db,desk.tokenSecret.name=api';
  const pools = ['operator', 'directory', 'desk'].map((part) => `--set=${part}.nodeSelector.pool=ours`);
  const manifests = render(['Deployment', 'Pod'], desk, ...pools);
  const selectors = manifests.map(({ spec }) => ((spec!.template as Manifest | undefined)?.spec ?? spec)!.nodeSelector);
  assert.deepEqual(selectors, Array(4).fill({ 'kubernetes.io/os': 'linux', pool: 'ours' }));
  const { metadata } = manifests.find(({ kind }) => kind === 'Pod')!;
  for (const kind of ['labels', 'annotations'] as const)
    assert.partialDeepStrictEqual(metadata[kind], withMeshOptOuts({}, kind));
});
