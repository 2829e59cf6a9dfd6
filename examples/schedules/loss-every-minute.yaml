# Loss and the path MTU between nodes, every minute. It fills no link: a pair sends about half a megabyte.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestSchedule
metadata:
  name: loss
spec:
  schedule: '* * * * *'
  template:
    from: { onePer: kubernetes.io/hostname }
    to:
      nodes: { onePer: kubernetes.io/hostname }
    mode: Latency
    # Set minPathMtu to the MTU of your pods: 1450 is usual with VXLAN, and 1500 without an overlay.
    expect: { maxLossPercent: 1, minPathMtu: 1450 }
    # Set maxPairs to the number of your nodes, up to 50. Each run then takes another sample that covers them all.
    limits: { maxPairs: 3, timeout: 3m }
