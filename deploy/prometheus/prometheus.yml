# One gateway beside a whole Prometheus: the demo stack, or a test bench.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: fva
    static_configs:
      - targets: ["127.0.0.1:8119"]
        labels: { vehicle: demo }
