{{- range $component, $values := include "speedfleet.sites" . | fromJson }}
{{- $name := printf "%s-%s" (include "speedfleet.name" $) $component }}
{{- $labels := include "speedfleet.labels" (list $ $component) | fromYaml }}
{{- $metadata := dict "name" $name "namespace" $.Release.Namespace "labels" $labels }}
{{- with $values.ingress }}
{{- if .host }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: {{ merge (dict "annotations" .annotations) $metadata | toJson }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecretName }}
  tls: [{ hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecretName }} }]
  {{- end }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - { path: /, pathType: Prefix, backend: { service: { name: {{ $name }}, port: { name: http } } } }
{{- end }}
{{- end }}
{{- with $values.httpRoute }}
{{- if .parentRefs }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: {{ merge (dict "annotations" .annotations) $metadata | toJson }}
spec:
  parentRefs: {{ toJson .parentRefs }}
  {{- with .hostnames }}
  hostnames: {{ toJson . }}
  {{- end }}
  rules:
    - backendRefs: [{ name: {{ $name }}, port: {{ int $values.service.port }} }]
{{- end }}
{{- end }}
{{- end }}
