global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [recording.yml, alerts.yml]

scrape_configs:
  - job_name: streamest  # StreamestWorkerDown looks for this name
    static_configs:
      - targets: ["streamest:9464"]
