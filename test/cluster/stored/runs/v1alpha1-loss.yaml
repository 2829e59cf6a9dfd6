# Frozen: never edit this file. Every later release must accept these whole.
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestRun
metadata: { name: lossy }
spec:
  from: { onePer: kubernetes.io/hostname }
  to: { nodes: { onePer: kubernetes.io/hostname } }
  mode: Latency
  expect: { maxLossPercent: 0.5, minPathMtu: 1450 }
status:
  observedGeneration: 1
  suspects: [worker-2, worker-3]
  suspectReasons: { worker-2: [LossTooHigh], worker-3: [MtuTooSmall] }
  results:
    - from: worker-1
      to: worker-2
      outcome: Failed
      reason: LossTooHigh
      idleLatencyMs: 0.2
      lossUpPercent: 2.05
      lossDownPercent: 0
      pathMtu: 1450
    - { from: worker-1, to: worker-3, outcome: Failed, reason: MtuTooSmall, pathMtu: 1400 }
  progress:
    started: 1
    width: 1
    active:
      - id: 0
        stage: Stopping
        startedAt: '2026-12-25T03:00:00Z'
        holds: [worker-2]
        target: 10.96.0.7:49986
        stampPort: 862
        maxBytes: 1000000
    pending: []
  conditions:
    - { type: Complete, status: 'True', reason: Failed, message: '', lastTransitionTime: '2026-12-25T03:00:33Z' }
    - { type: Passed, status: 'False', reason: Failed, message: '', lastTransitionTime: '2026-12-25T03:00:33Z' }
---
apiVersion: speedfleet.dev/v1alpha1
kind: SpeedTestSchedule
metadata: { name: every-minute }
spec:
  schedule: '* * * * *'
  suspend: true
  template: { to: { server: { name: frankfurt } }, mode: Latency, expect: { maxLossPercent: 0, minPathMtu: 1500 } }
