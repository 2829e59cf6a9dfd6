{{- if .Values.directory.enabled }}
{{- $name := printf "%s-directory" (include "speedfleet.name" .) }}
{{- $component := list . "directory" }}
{{- $directory := deepCopy .Values.directory }}
{{- /* OpenShift gives each namespace a group of its own, and refuses any other. */}}
{{- $group := .Capabilities.APIVersions.Has "security.openshift.io/v1" | ternary dict (dict "fsGroup" 1000) }}
{{- $_ := set $directory "podSecurityContext" (mergeOverwrite (dict "fsGroupChangePolicy" "OnRootMismatch") $group ($directory.podSecurityContext | default dict)) }}
{{- $mounts := list (dict "name" "data" "mountPath" "/data") (dict "name" "token" "mountPath" "/etc/speedfleet/directory" "readOnly" true) }}
{{- $claim := dict "claimName" ($directory.persistence.existingClaim | default $name) }}
{{- $token := dict "secretName" (include "speedfleet.directorySecret" .) "items" (list (dict "key" "token" "path" "token")) }}
{{- $volumes := list (dict "name" "data" "persistentVolumeClaim" $claim) (dict "name" "token" "secret" $token) }}
{{- $args := list "--data=/data/directory.db" "--token-file=/etc/speedfleet/directory/token" (printf "--recheck-seconds=%d" (int $directory.recheckSeconds)) }}
{{- if $directory.allowPrivate }}{{ $args = append $args "--allow-private" }}{{ end }}
{{- if $directory.openRegistration }}{{ $args = append $args "--open-registration" }}{{ end }}
{{- /* An upgrade with --reuse-values may bring no `page`, or only a part of it. In an argument, $$ stands for $. */}}
{{- $page := $directory.page | default dict }}
{{- range $flag, $value := dict "title" $page.title "color" $page.color "privacy-url" $page.privacyUrl "support-url" $page.supportUrl }}
{{- if $value }}{{ $args = append $args (printf "--page-%s=%s" $flag (replace "$" "$$" $value)) }}{{ end }}
{{- end }}
{{- if not (dig "commands" true $page) }}{{ $args = append $args "--page-commands=off" }}{{ end }}
{{- with dig "logoConfigMap" "name" "" $page }}
{{- $args = append $args "--page-logo-file=/etc/speedfleet/page/logo" }}
{{- $mounts = append $mounts (dict "name" "page-logo" "mountPath" "/etc/speedfleet/page" "readOnly" true) }}
{{- $item := dict "key" (dig "logoConfigMap" "key" "logo.svg" $page) "path" "logo" }}
{{- $volumes = append $volumes (dict "name" "page-logo" "configMap" (dict "name" . "items" (list $item))) }}
{{- end }}
{{- with dig "languagesConfigMap" "name" "" $page }}
{{- $args = append $args "--page-language-path=/etc/speedfleet/languages" }}
{{- $mounts = append $mounts (dict "name" "page-languages" "mountPath" "/etc/speedfleet/languages" "readOnly" true) }}
{{- $volumes = append $volumes (dict "name" "page-languages" "configMap" (dict "name" .)) }}
{{- end }}
# One pod: the database has one writer, and its volume attaches to one node.
{{ include "speedfleet.siteDeployment" (list . "directory" $directory (dict "args" $args "env" list "volumeMounts" $mounts "volumes" $volumes)) }}
---
{{ include "speedfleet.siteService" (list . "directory" $directory.service) }}
{{- if not $directory.persistence.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "speedfleet.labels" $component | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $directory.persistence.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $directory.persistence.size }}
{{- end }}
{{- if not $directory.existingSecret }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "speedfleet.labels" $component | nindent 4 }}
  annotations:
    # The entries on the kept volume belong to this token.
    helm.sh/resource-policy: keep
data:
  token: {{ lookup "v1" "Secret" .Release.Namespace $name | dig "data" "token" "" | default (randAlphaNum 40 | b64enc) | quote }}
{{- end }}
{{- end }}
