{{- $name := include "speedfleet.name" . }}
{{- $monitoring := .Values.monitoring }}
{{- if and $monitoring.podMonitors.enabled (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1/PodMonitor") }}
{{- range $component := concat (list "server" "operator") (include "speedfleet.sites" . | fromJson | keys | sortAlpha) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ $name }}-{{ $component }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "speedfleet.monitoringLabels" (list $ $monitoring.podMonitors) | nindent 4 }}
spec:
  {{- if eq $component "server" }}
  {{- $namespaces := include "speedfleet.namespaces" $ | fromJsonArray }}
  namespaceSelector: {{ $namespaces | empty | ternary (dict "any" true) (dict "matchNames" $namespaces) | toJson }}
  {{- else }}
  namespaceSelector: { matchNames: [{{ $.Release.Namespace | quote }}] }
  {{- end }}
  selector:
    {{- if eq $component "server" }}
    # A server's instance label is its own name, not the release's.
    matchLabels:
      app.kubernetes.io/name: speedfleet
      app.kubernetes.io/component: server
    {{- else }}
    matchLabels: {{- include "speedfleet.selector" (list $ $component) | nindent 6 }}
    {{- end }}
  podMetricsEndpoints:
    - port: admin
      path: /metrics
      {{- with $monitoring.podMonitors.interval }}
      interval: {{ quote . }}
      {{- end }}
      {{- if eq $component "operator" }}
      # A resource's series carry the resource's namespace, which must win over the operator's.
      honorLabels: true
      {{- end }}
      # The Prometheus operator adds `namespace` and `pod` by itself.
      relabelings:
        - action: replace
          sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
          targetLabel: component
        {{- if eq $component "server" }}
        - action: replace
          sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_instance]
          targetLabel: server
        {{- end }}
{{- end }}
{{- end }}
{{- if and $monitoring.rules.enabled (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1/PrometheusRule") }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "speedfleet.monitoringLabels" (list . $monitoring.rules) | nindent 4 }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
{{- $dashboard := base $path | trimSuffix ".json" | trimPrefix "speedfleet-" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-dashboard-{{ $dashboard }}
  namespace: {{ $monitoring.dashboards.namespace | default $.Release.Namespace | quote }}
  labels: {{- include "speedfleet.monitoringLabels" (list $ $monitoring.dashboards) | nindent 4 }}
  annotations: {{ toJson $monitoring.dashboards.annotations }}
data:
  # Grafana's sidecar writes every chart's keys into one folder.
  speedfleet-{{ $dashboard }}.json: {{ $.Files.Get $path | toJson }}
{{- end }}
{{- end }}
