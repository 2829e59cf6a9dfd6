# Made by `npm run generate` from scripts/generated/chart-values.ts.

image:
  # A released chart has its own image here. The one in the repository has none, and needs this.
  repository: ''
  # Empty means the chart's appVersion.
  tag: ''
  # For servers too.
  pullPolicy: IfNotPresent
  # Names of pull secrets. Servers use them too, so each server's namespace needs a copy.
  pullSecrets: []

# Image of servers that name none. Empty means the operator's. Pin it to upgrade the operator alone.
serverImage: ''

crd:
  # Install and upgrade the CRDs. Turn it off for a second release, or if you apply them yourself.
  install: true

serviceAccount:
  # Make the operator's ServiceAccount.
  create: true
  # Its name, or that of an existing one. Empty derives it from the release's.
  name: ''

rbac:
  # Make the roles and their bindings. Turn it off if somebody else does.
  create: true
  # Let the built-in view, edit and admin roles cover the three kinds. Not while the operator keeps to some namespaces.
  aggregate: true
  # Let the operator carry out SpeedTestRuns and SpeedTestSchedules, for which it makes pods.
  runs: true
  # Let the operator list nodes, by a ClusterRole. Without it, a run with `onePer` stalls. Unset means yes, unless the operator keeps to some namespaces.
  nodes: null
  # Let the operator write Ingresses. Without it, a server with `ingress` stalls.
  ingresses: true
  # Let the operator write HTTPRoutes and read Gateways. Without it, a server with `httpRoute` stalls.
  httpRoutes: true

operator:
  # Manage only the release's namespace, with a Role in place of a ClusterRole.
  singleNamespace: false
  # Manage only these namespaces, with a Role in each. They must exist.
  namespaces: []
  # Let servers and runs set `pod.hostNetwork`. Their authors then reach whatever a node reaches, past any NetworkPolicy.
  allowHostNetwork: false
  # One leads and the others stand by. More than one get a disruption budget.
  replicas: 2
  # Verbose log.
  debug: false
  # As in a container.
  resources:
    requests:
      cpu: 50m
      memory: 192Mi
    limits:
      memory: 512Mi
  # More labels for the operator's pods.
  podLabels: {}
  # Annotations for the operator's pods.
  podAnnotations: {}
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod.
  affinity: {}
  # As in a Pod.
  priorityClassName: ''
  # As in a container.
  env: []
  # As in a container.
  envFrom: []
  # As in a Pod.
  volumes: []
  # As in a container.
  volumeMounts: []
  # As a Pod's `securityContext`, over the chart's own.
  podSecurityContext: {}
  # As a container's `securityContext`, over the chart's own.
  containerSecurityContext: {}

directory:
  # Run a directory, which servers know as `default`.
  enabled: false
  # Test and list servers at private addresses too.
  allowPrivate: false
  # Let a server register its own address without a token.
  openRegistration: false
  # Time between tests of each listed server.
  recheckSeconds: 60
  # Networks of the proxies whose X-Forwarded-For is believed.
  trustedProxies: []
  # A ConfigMap whose key `ca.crt` holds more authorities to trust when a server's certificate is checked.
  caConfigMap: ''
  page:
    # The heading of the directory's page.
    title: ''
    # Its colour, such as `#0b5cc4`.
    color: ''
    logoConfigMap:
      # A ConfigMap that holds its logo: a PNG, JPEG or SVG file of up to 128 KiB.
      name: ''
      # The key in that ConfigMap.
      key: logo.svg
    # A privacy notice that it links to.
    privacyUrl: ''
    # Where it sends visitors for help. It may also be a `mailto:` or `tel:` URL.
    supportUrl: ''
    # Offer commands for a terminal.
    commands: true
    languagesConfigMap:
      # A ConfigMap with a key for each language, such as `nl.json`. The pod reads it when it starts.
      name: ''
  # A Secret whose key `token` holds a token a line; the operator uses the first. Empty generates one. Set it under Argo CD or `helm template`, which would generate a new one each time.
  existingSecret: ''
  service:
    # As in a Service.
    type: LoadBalancer
    # Of the page and the API.
    port: 80
    # As in a Service.
    annotations: {}
    # Local keeps the caller's address, which the directory tests and limits by.
    externalTrafficPolicy: Local
    # As in a Service.
    loadBalancerClass: ''
    # As in a Service.
    loadBalancerSourceRanges: []
  ingress:
    # Makes an Ingress for this name. Set `trustedProxies` too, or all callers are one.
    host: ''
    # Empty means the cluster's default.
    className: ''
    # The name's certificate. Empty means plain HTTP.
    tlsSecretName: ''
    # As in an Ingress.
    annotations: {}
  httpRoute:
    # Makes an HTTPRoute for these Gateways. Set `trustedProxies` too.
    parentRefs: []
    # As in an HTTPRoute.
    hostnames: []
    # As in an HTTPRoute.
    annotations: {}
  persistence:
    # Of the volume, which is kept on uninstall.
    size: 1Gi
    # Empty means the cluster's default.
    storageClass: ''
    # A PersistentVolumeClaim to use in place of a new one.
    existingClaim: ''
  # As in a container.
  resources:
    requests:
      cpu: 50m
      memory: 128Mi
    limits:
      memory: 512Mi
  # More labels for the directory's pods.
  podLabels: {}
  # Annotations for the directory's pods.
  podAnnotations: {}
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod.
  affinity: {}
  # As in a Pod.
  priorityClassName: ''
  # As in a container.
  env: []
  # As in a container.
  envFrom: []
  # As in a Pod.
  volumes: []
  # As in a container.
  volumeMounts: []
  # As a Pod's `securityContext`, over the chart's own.
  podSecurityContext: {}
  # As a container's `securityContext`, over the chart's own.
  containerSecurityContext: {}

desk:
  # Run the support desk. It needs `databaseSecret`, and one of `oidc`, `userHeader` and `tokenSecret`.
  enabled: false
  databaseSecret:
    # A Secret that holds the `postgres://` URL of the results.
    name: ''
    # The key in that Secret. The pod gets no other.
    key: uri
  databaseCaSecret:
    # A Secret that holds the authority of the database's certificate. With it, `sslmode` is `verify-full` unless the URL has one.
    name: ''
    # The key in that Secret. The pod gets no other.
    key: ca.crt
  # Where browsers reach the desk, with no path. `oidc` needs it. Empty means the Ingress's host, if that has TLS.
  publicUrl: ''
  oidc:
    # Sign people in through this OpenID Connect provider.
    issuer: ''
    # The desk's name at the provider.
    clientId: ''
    clientSecret:
      # A Secret that holds the desk's secret at the provider.
      name: ''
      # The key in that Secret. The pod gets no other.
      key: client-secret
    # Who may sign in: `ann@example.net`, `@example.net` or `group:NAME`. It is required.
    allow: []
    # Scopes to ask for beside `openid`. Empty means the desk's own choice.
    scope: ''
    # The claim that lists a person's groups. Empty means `groups`.
    groupsClaim: ''
  # A ConfigMap whose key `ca.crt` holds more authorities to trust, for the provider.
  caConfigMap: ''
  # Or trust a proxy that signs people in, and names them in this header. It needs `trustedProxies` and `allowFrom`.
  userHeader: ''
  # Networks of the proxies whose X-Forwarded-For and `userHeader` are believed.
  trustedProxies: []
  # Who may reach the desk, as in a NetworkPolicy's `from`. It counts without `networkPolicy.enabled` too. Empty means anybody.
  allowFrom: []
  tokenSecret:
    # A Secret that holds bearer tokens for the API, one a line.
    name: ''
    # The key in that Secret. The pod gets no other.
    key: token
  service:
    # Of the pages and the API. The Service is a ClusterIP.
    port: 80
    # As in a Service.
    annotations: {}
  ingress:
    # Makes an Ingress for this name. Set `trustedProxies` too, or all callers are one.
    host: ''
    # Empty means the cluster's default.
    className: ''
    # The name's certificate. Empty means plain HTTP.
    tlsSecretName: ''
    # As in an Ingress.
    annotations: {}
  httpRoute:
    # Makes an HTTPRoute for these Gateways. Set `trustedProxies` too.
    parentRefs: []
    # As in an HTTPRoute.
    hostnames: []
    # As in an HTTPRoute.
    annotations: {}
  # As in a container.
  resources:
    requests:
      cpu: 50m
      memory: 128Mi
    limits:
      memory: 512Mi
  # More labels for the desk's pods.
  podLabels: {}
  # Annotations for the desk's pods.
  podAnnotations: {}
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod.
  affinity: {}
  # As in a Pod.
  priorityClassName: ''
  # As in a container.
  env: []
  # As in a container.
  envFrom: []
  # As in a Pod.
  volumes: []
  # As in a container.
  volumeMounts: []
  # As a Pod's `securityContext`, over the chart's own.
  podSecurityContext: {}
  # As a container's `securityContext`, over the chart's own.
  containerSecurityContext: {}

# Directories that servers may name: `main: { url: URL, secretName: NAME, secretKey: token, ttlSeconds: 3600 }`. Only `url` is required.
directories: {}

networkPolicy:
  # Keep the admin and peer ports of all pods private.
  enabled: false
  # Who may reach the admin ports, as in a NetworkPolicy's `from`. The operator always reaches those of servers.
  metricsFrom: []
  # Namespaces with servers, beyond the release's and `operator.namespaces`.
  serverNamespaces: []

monitoring:
  podMonitors:
    # Make PodMonitors for the operator, the directory, the desk and every server, if the cluster has that CRD.
    enabled: false
    # Labels by which your Prometheus selects them, such as `release`.
    labels: {}
    # Time between scrapes, such as `30s`. Empty means Prometheus's own.
    interval: ''
  rules:
    # Make a PrometheusRule of the alerts, if the cluster has that CRD.
    enabled: false
    # Labels by which your Prometheus selects it, such as `release`.
    labels: {}
  dashboards:
    # Make a ConfigMap of each dashboard, for Grafana's sidecar.
    enabled: false
    # Labels by which the sidecar selects them.
    labels:
      grafana_dashboard: '1'
    # Annotations for them, such as the sidecar's folder.
    annotations: {}
    # A namespace that the sidecar watches. Empty means the release's.
    namespace: ''

# The cluster's DNS domain, by which the operator finds the chart's directory.
clusterDomain: cluster.local

test:
  # How long `helm test` waits for its server.
  timeoutSeconds: 120

# SpeedTestServers in the release's namespace, as name and spec: `frankfurt: { replicas: 2 }`.
servers: {}
