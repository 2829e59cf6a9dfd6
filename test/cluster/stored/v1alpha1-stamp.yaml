# Frozen: never edit this file. Every later release must accept it whole.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestServer
metadata: { name: reflecting }
spec:
  replicas: 0
  protocols:
    stamp: { enabled: true, port: 8620, nodePort: 30862 }
