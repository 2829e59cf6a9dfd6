# Scrapes `speedfleet monitor --admin-port 9986`, with no Kubernetes.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

# Put a copy of charts/speedfleet/files/alerts.yaml beside this file, without its group speedfleet-operator.
rule_files:
  - alerts.yaml

scrape_configs:
  - job_name: speedfleet-monitor
    static_configs:
      - targets: ['localhost:9986']
