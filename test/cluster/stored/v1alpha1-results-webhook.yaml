# Frozen: never edit this file. Every later release must accept it whole.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestServer
metadata: { name: recording }
spec:
  replicas: 0
  results:
    databaseSecret: { name: db-app }
    databaseCaSecret: { name: db-ca, key: ca.crt }
    record: [iperf3, ndt7, files]
    webhook:
      url: https://tickets.example.net/hooks/speed?site=fra
      secret: { name: webhook, key: secret }
