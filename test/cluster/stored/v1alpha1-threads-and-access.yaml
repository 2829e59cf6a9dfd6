# Frozen: never edit this file. Every later release must accept it whole.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestServer
metadata: { name: guarded }
spec:
  replicas: 0
  threads: 4
  limits: { clientDailyTests: 20 }
  access:
    allowedNetworks: [192.0.2.0/24, '2001:db8::/32']
    deniedNetworks: [192.0.2.128/25]
