/** The chart's values. Its values.yaml, its values.schema.json and the table in the docs all come from here. */
import { Document, isMap, isScalar, type YAMLMap } from 'yaml';
import { z } from 'zod';
import type { SchemaNode } from '../../operator/kube/crd.ts';
import { specSchema } from '../../operator/servers/schema/spec.ts';
import { TTL_SECONDS } from '../../wire/directory.ts';
import { SUPPORT_URL_PATTERN } from '../../pages/settings.ts';

const group = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodType =>
  (z.object(shape) as z.ZodType<unknown, object>).prefault({});
const text = z.string().default('');
const textMap = z.record(z.string(), z.string()).default({});
const anyMap = z.record(z.string(), z.unknown());
const anyList = z.array(anyMap).default([]);
const textList = z.array(z.string().min(1)).default([]);

const podFields = (owner: string): z.ZodRawShape => ({
  podLabels: textMap.describe(`More labels for the ${owner}'s pods.`),
  podAnnotations: textMap.describe(`Annotations for the ${owner}'s pods.`),
  nodeSelector: textMap.describe('As in a Pod.'),
  tolerations: anyList.describe('As in a Pod.'),
  affinity: anyMap.default({}).describe('As in a Pod.'),
  priorityClassName: text.describe('As in a Pod.'),
  env: anyList.describe('As in a container.'),
  envFrom: anyList.describe('As in a container.'),
  volumes: anyList.describe('As in a Pod.'),
  volumeMounts: anyList.describe('As in a container.'),
  podSecurityContext: anyMap.default({}).describe("As a Pod's `securityContext`, over the chart's own."),
  containerSecurityContext: anyMap.default({}).describe("As a container's `securityContext`, over the chart's own."),
});

const routeFields = {
  ingress: group({
    host: text.describe('Makes an Ingress for this name. Set `trustedProxies` too, or all callers are one.'),
    className: text.describe("Empty means the cluster's default."),
    tlsSecretName: text.describe("The name's certificate. Empty means plain HTTP."),
    annotations: textMap.describe('As in an Ingress.'),
  }),
  httpRoute: group({
    parentRefs: anyList.describe('Makes an HTTPRoute for these Gateways. Set `trustedProxies` too.'),
    hostnames: textList.describe('As in an HTTPRoute.'),
    annotations: textMap.describe('As in an HTTPRoute.'),
  }),
};

const secretKey = (holds: string, key: string, more = ''): z.ZodType =>
  group({
    name: text.describe(`A Secret that holds ${holds}.${more}`),
    key: z.string().min(1).default(key).describe('The key in that Secret. The pod gets no other.'),
  });

const desk = group({
  enabled: z
    .boolean()
    .default(false)
    .describe('Run the support desk. It needs `databaseSecret`, and one of `oidc`, `userHeader` and `tokenSecret`.'),
  databaseSecret: secretKey('the `postgres://` URL of the results', 'uri'),
  databaseCaSecret: secretKey(
    "the authority of the database's certificate",
    'ca.crt',
    ' With it, `sslmode` is `verify-full` unless the URL has one.',
  ),
  publicUrl: z
    .string()
    .regex(/^(https?:\/\/[^\s/?#]+\/?)?$/)
    .default('')
    .describe(
      "Where browsers reach the desk, with no path. `oidc` needs it. Empty means the Ingress's host, if that has TLS.",
    ),
  oidc: group({
    issuer: text.describe('Sign people in through this OpenID Connect provider.'),
    clientId: text.describe("The desk's name at the provider."),
    clientSecret: secretKey("the desk's secret at the provider", 'client-secret'),
    allow: textList.describe('Who may sign in: `ann@example.net`, `@example.net` or `group:NAME`. It is required.'),
    scope: text.describe("Scopes to ask for beside `openid`. Empty means the desk's own choice."),
    groupsClaim: text.describe("The claim that lists a person's groups. Empty means `groups`."),
  }),
  caConfigMap: text.describe('A ConfigMap whose key `ca.crt` holds more authorities to trust, for the provider.'),
  userHeader: text.describe(
    'Or trust a proxy that signs people in, and names them in this header. It needs `trustedProxies` and `allowFrom`.',
  ),
  trustedProxies: textList.describe('Networks of the proxies whose X-Forwarded-For and `userHeader` are believed.'),
  allowFrom: anyList.describe(
    "Who may reach the desk, as in a NetworkPolicy's `from`. It counts without `networkPolicy.enabled` too. Empty means anybody.",
  ),
  tokenSecret: secretKey('bearer tokens for the API, one a line', 'token'),
  service: group({
    port: z.int().min(1).max(65535).default(80).describe('Of the pages and the API. The Service is a ClusterIP.'),
    annotations: textMap.describe('As in a Service.'),
  }),
  ...routeFields,
  resources: anyMap
    .default({ requests: { cpu: '50m', memory: '128Mi' }, limits: { memory: '512Mi' } })
    .describe('As in a container.'),
  ...podFields('desk'),
});

/** `helm upgrade --reuse-values` from a release without a desk leaves values.yaml out, so the templates need a copy. */
export const buildDeskDefaults = (): unknown => desk.parse({});

const values = z.object({
  image: group({
    repository: text.describe(
      'A released chart has its own image here. The one in the repository has none, and needs this.',
    ),
    // `--set image.tag=1234567` gives a number.
    tag: z.union([z.string(), z.int()]).default('').describe("Empty means the chart's appVersion."),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent').describe('For servers too.'),
    pullSecrets: z
      .array(z.string().min(1))
      .default([])
      .describe("Names of pull secrets. Servers use them too, so each server's namespace needs a copy."),
  }),
  serverImage: text.describe(
    "Image of servers that name none. Empty means the operator's. Pin it to upgrade the operator alone.",
  ),
  crd: group({
    install: z
      .boolean()
      .default(true)
      .describe('Install and upgrade the CRDs. Turn it off for a second release, or if you apply them yourself.'),
  }),
  serviceAccount: group({
    create: z.boolean().default(true).describe("Make the operator's ServiceAccount."),
    name: text.describe("Its name, or that of an existing one. Empty derives it from the release's."),
  }),
  rbac: group({
    create: z.boolean().default(true).describe('Make the roles and their bindings. Turn it off if somebody else does.'),
    aggregate: z
      .boolean()
      .default(true)
      .describe(
        'Let the built-in view, edit and admin roles cover the three kinds. Not while the operator keeps to some namespaces.',
      ),
    runs: z
      .boolean()
      .default(true)
      .describe('Let the operator carry out SpeedTestRuns and SpeedTestSchedules, for which it makes pods.'),
    nodes: z
      .boolean()
      .nullable()
      .default(null)
      .describe(
        'Let the operator list nodes, by a ClusterRole. Without it, a run with `onePer` stalls. Unset means yes, unless the operator keeps to some namespaces.',
      ),
    ingresses: z
      .boolean()
      .default(true)
      .describe('Let the operator write Ingresses. Without it, a server with `ingress` stalls.'),
    httpRoutes: z
      .boolean()
      .default(true)
      .describe('Let the operator write HTTPRoutes and read Gateways. Without it, a server with `httpRoute` stalls.'),
  }),
  operator: group({
    singleNamespace: z
      .boolean()
      .default(false)
      .describe("Manage only the release's namespace, with a Role in place of a ClusterRole."),
    namespaces: textList.describe('Manage only these namespaces, with a Role in each. They must exist.'),
    allowHostNetwork: z
      .boolean()
      .default(false)
      .describe(
        'Let servers and runs set `pod.hostNetwork`. Their authors then reach whatever a node reaches, past any NetworkPolicy.',
      ),
    replicas: z
      .int()
      .min(0)
      .max(10)
      .default(2)
      .describe('One leads and the others stand by. More than one get a disruption budget.'),
    debug: z.boolean().default(false).describe('Verbose log.'),
    resources: anyMap
      .default({ requests: { cpu: '50m', memory: '192Mi' }, limits: { memory: '512Mi' } })
      .describe('As in a container.'),
    ...podFields('operator'),
  }),
  directory: group({
    enabled: z.boolean().default(false).describe('Run a directory, which servers know as `default`.'),
    allowPrivate: z.boolean().default(false).describe('Test and list servers at private addresses too.'),
    openRegistration: z.boolean().default(false).describe('Let a server register its own address without a token.'),
    recheckSeconds: z.int().min(1).max(86_400).default(60).describe('Time between tests of each listed server.'),
    trustedProxies: z
      .array(z.string().min(1))
      .default([])
      .describe('Networks of the proxies whose X-Forwarded-For is believed.'),
    caConfigMap: text.describe(
      "A ConfigMap whose key `ca.crt` holds more authorities to trust when a server's certificate is checked.",
    ),
    page: group({
      title: text.describe("The heading of the directory's page."),
      color: z
        .string()
        .regex(/^(#([0-9a-fA-F]{3}){1,2})?$/)
        .default('')
        .describe('Its colour, such as `#0b5cc4`.'),
      logoConfigMap: group({
        name: text.describe('A ConfigMap that holds its logo: a PNG, JPEG or SVG file of up to 128 KiB.'),
        key: z.string().min(1).default('logo.svg').describe('The key in that ConfigMap.'),
      }),
      privacyUrl: z
        .string()
        .regex(/^(https?:\/\/\S+)?$/)
        .default('')
        .describe('A privacy notice that it links to.'),
      supportUrl: z
        .string()
        .regex(new RegExp(`^$|${SUPPORT_URL_PATTERN}`))
        .default('')
        .describe('Where it sends visitors for help. It may also be a `mailto:` or `tel:` URL.'),
      commands: z.boolean().default(true).describe('Offer commands for a terminal.'),
      languagesConfigMap: group({
        name: text.describe(
          'A ConfigMap with a key for each language, such as `nl.json`. The pod reads it when it starts.',
        ),
      }),
    }),
    existingSecret: text.describe(
      'A Secret whose key `token` holds a token a line; the operator uses the first. Empty generates one. Set it under Argo CD or `helm template`, which would generate a new one each time.',
    ),
    service: group({
      type: z.enum(['LoadBalancer', 'NodePort', 'ClusterIP']).default('LoadBalancer').describe('As in a Service.'),
      port: z.int().min(1).max(65535).default(80).describe('Of the page and the API.'),
      annotations: textMap.describe('As in a Service.'),
      externalTrafficPolicy: z
        .enum(['Local', 'Cluster'])
        .default('Local')
        .describe("Local keeps the caller's address, which the directory tests and limits by."),
      loadBalancerClass: text.describe('As in a Service.'),
      loadBalancerSourceRanges: textList.describe('As in a Service.'),
    }),
    ...routeFields,
    persistence: group({
      size: z.string().min(1).default('1Gi').describe('Of the volume, which is kept on uninstall.'),
      storageClass: text.describe("Empty means the cluster's default."),
      existingClaim: text.describe('A PersistentVolumeClaim to use in place of a new one.'),
    }),
    resources: anyMap
      .default({ requests: { cpu: '50m', memory: '128Mi' }, limits: { memory: '512Mi' } })
      .describe('As in a container.'),
    ...podFields('directory'),
  }),
  desk,
  directories: z
    .record(
      // Short enough to be part of a volume's name.
      z.string().regex(/^[a-z0-9]([-a-z0-9]{0,55}[a-z0-9])?$/),
      z.object({
        url: z
          .string()
          .regex(/^https?:\/\/\S+$/)
          .describe("The directory's URL, or a URL template."),
        secretName: z.string().min(1).optional().describe("A Secret in the release's namespace that holds the token."),
        secretKey: z.string().min(1).default('token').describe('The key in that Secret.'),
        ttlSeconds: z
          .int()
          .min(TTL_SECONDS.min)
          .max(TTL_SECONDS.max)
          .optional()
          .describe('How long an entry lasts unless it is renewed.'),
      }),
    )
    .default({})
    .describe(
      'Directories that servers may name: `main: { url: URL, secretName: NAME, secretKey: token, ttlSeconds: 3600 }`. Only `url` is required.',
    ),
  networkPolicy: group({
    enabled: z.boolean().default(false).describe('Keep the admin and peer ports of all pods private.'),
    metricsFrom: anyList.describe(
      "Who may reach the admin ports, as in a NetworkPolicy's `from`. The operator always reaches those of servers.",
    ),
    serverNamespaces: textList.describe("Namespaces with servers, beyond the release's and `operator.namespaces`."),
  }),
  monitoring: group({
    podMonitors: group({
      enabled: z
        .boolean()
        .default(false)
        .describe(
          'Make PodMonitors for the operator, the directory, the desk and every server, if the cluster has that CRD.',
        ),
      labels: textMap.describe('Labels by which your Prometheus selects them, such as `release`.'),
      interval: z
        .string()
        .regex(/^(\d+h)?(\d+m)?(\d+s)?$/)
        .default('')
        .describe("Time between scrapes, such as `30s`. Empty means Prometheus's own."),
    }),
    rules: group({
      enabled: z.boolean().default(false).describe('Make a PrometheusRule of the alerts, if the cluster has that CRD.'),
      labels: textMap.describe('Labels by which your Prometheus selects it, such as `release`.'),
    }),
    dashboards: group({
      enabled: z.boolean().default(false).describe("Make a ConfigMap of each dashboard, for Grafana's sidecar."),
      labels: textMap.default({ grafana_dashboard: '1' }).describe('Labels by which the sidecar selects them.'),
      annotations: textMap.describe("Annotations for them, such as the sidecar's folder."),
      namespace: text.describe("A namespace that the sidecar watches. Empty means the release's."),
    }),
  }),
  clusterDomain: z
    .string()
    .min(1)
    .default('cluster.local')
    .describe("The cluster's DNS domain, by which the operator finds the chart's directory."),
  test: group({
    timeoutSeconds: z.int().min(1).max(3600).default(120).describe('How long `helm test` waits for its server.'),
  }),
  servers: z
    .record(z.string().regex(/^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$/), specSchema)
    .default({})
    .describe("SpeedTestServers in the release's namespace, as name and spec: `frankfurt: { replicas: 2 }`."),
});

/** Every object with named fields refuses others, those of a server's spec too. */
export function buildValuesSchema(): SchemaNode {
  return z.toJSONSchema(values, {
    io: 'input',
    target: 'draft-7',
    override: ({ jsonSchema }) => {
      if (jsonSchema.properties) jsonSchema.additionalProperties ??= false;
    },
  }) as SchemaNode;
}

export function buildValuesSchemaFile(): string {
  const schema = buildValuesSchema();
  // Helm hands `global` to every chart that is used as a dependency, and with it the value of its condition.
  const properties = { ...schema.properties, global: { type: 'object' }, enabled: { type: 'boolean' } };
  return `${JSON.stringify({ ...schema, properties }, null, 2)}\n`;
}

function addComments(map: YAMLMap, schema: SchemaNode): void {
  for (const { key, value } of map.items) {
    if (!isScalar<string>(key)) continue;
    const field = schema.properties?.[key.value];
    if (field?.description) key.commentBefore = ` ${field.description}`;
    if (field?.properties && isMap(value)) addComments(value, field);
  }
}

export function buildValuesFile(): string {
  const document = new Document<YAMLMap, false>(values.parse({}), { aliasDuplicateObjects: false });
  addComments(document.contents, buildValuesSchema());
  for (const { key } of document.contents.items) if (isScalar(key)) key.spaceBefore = true;
  return `# Made by \`npm run generate\` from scripts/generated/chart-values.ts.\n${document.toString({ singleQuote: true })}`;
}
