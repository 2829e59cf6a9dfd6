# Made by `npm run generate`; do not edit.
enabled: false
databaseSecret:
  name: ""
  key: uri
databaseCaSecret:
  name: ""
  key: ca.crt
publicUrl: ""
oidc:
  issuer: ""
  clientId: ""
  clientSecret:
    name: ""
    key: client-secret
  allow: []
  scope: ""
  groupsClaim: ""
caConfigMap: ""
userHeader: ""
trustedProxies: []
allowFrom: []
tokenSecret:
  name: ""
  key: token
service:
  port: 80
  annotations: {}
ingress:
  host: ""
  className: ""
  tlsSecretName: ""
  annotations: {}
httpRoute:
  parentRefs: []
  hostnames: []
  annotations: {}
resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
env: []
envFrom: []
volumes: []
volumeMounts: []
podSecurityContext: {}
containerSecurityContext: {}
