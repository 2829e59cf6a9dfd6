{{/*
The Deployment of the directory or the desk: one pod, and never two at once.
Takes (list $ COMPONENT VALUES OWN), where OWN holds the chart's args, env, volumeMounts and volumes.
*/}}
{{- define "speedfleet.siteDeployment" -}}
{{- $root := index . 0 }}
{{- $component := slice . 0 2 }}
{{- $values := index . 2 }}
{{- $own := index . 3 }}
{{- $env := $own.env }}
{{- $mounts := $own.volumeMounts }}
{{- $volumes := $own.volumes }}
{{- with $values.caConfigMap }}
{{- $env = append $env (dict "name" "NODE_EXTRA_CA_CERTS" "value" "/etc/speedfleet/ca/ca.crt") }}
{{- $mounts = append $mounts (dict "name" "ca" "mountPath" "/etc/speedfleet/ca" "readOnly" true) }}
{{- $volumes = append $volumes (dict "name" "ca" "configMap" (dict "name" . "items" (list (dict "key" "ca.crt" "path" "ca.crt")))) }}
{{- end }}
{{- $args := concat (list (last $component) "--port=8080" "--admin-port=9986") $own.args }}
{{- with $values.trustedProxies }}
{{- $args = append $args (printf "--trusted-proxies=%s" (join "," .)) }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "speedfleet.name" $root }}-{{ last $component }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels: {{- include "speedfleet.labels" $component | nindent 4 }}
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "speedfleet.selector" $component | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "speedfleet.labels" $component | fromYaml) $values.podLabels | toYaml | nindent 8 }}
      annotations: {{ toJson $values.podAnnotations }}
    spec:
      {{- include "speedfleet.pod" (list $root $values) | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        - name: {{ last $component }}
          {{- include "speedfleet.container" (list $root $values) | nindent 10 }}
          {{- include "speedfleet.probes" $root | nindent 10 }}
          args: {{- toYaml $args | nindent 12 }}
          ports:
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9986 }
          resources: {{ toJson $values.resources }}
          {{ include "speedfleet.list" (list "env" $env $values) }}
          {{ include "speedfleet.list" (list "envFrom" list $values) }}
          {{ include "speedfleet.list" (list "volumeMounts" $mounts $values) }}
      {{ include "speedfleet.list" (list "volumes" $volumes $values) }}
{{- end -}}

{{/* The Service of the directory or the desk. Takes (list $ COMPONENT SERVICE_VALUES). */}}
{{- define "speedfleet.siteService" -}}
{{- $component := slice . 0 2 }}
{{- $service := last . }}
{{- $type := $service.type | default "ClusterIP" -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "speedfleet.name" (first .) }}-{{ last $component }}
  namespace: {{ (first .).Release.Namespace | quote }}
  labels: {{- include "speedfleet.labels" $component | nindent 4 }}
  annotations: {{ toJson $service.annotations }}
spec:
  type: {{ $type }}
  {{- if ne $type "ClusterIP" }}
  externalTrafficPolicy: {{ $service.externalTrafficPolicy }}
  {{- end }}
  {{- if eq $type "LoadBalancer" }}
  {{- range $key, $value := pick $service "loadBalancerClass" "loadBalancerSourceRanges" }}
  {{- if $value }}
  {{ $key }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
  {{- end }}
  selector: {{- include "speedfleet.selector" $component | nindent 4 }}
  ports:
    - { name: http, port: {{ int $service.port }}, targetPort: http, appProtocol: http }
{{- end -}}
