# Frozen: never edit this file. Every later release must accept it whole.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestServer
metadata: { name: helpful }
spec:
  replicas: 0
  page:
    supportUrl: mailto:help@example.net
    directoryUrl: https://speed.example.net/
    commands: false
    languagesConfigMap: { name: languages }
