global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [recording.yml, alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

# StreamestWorkerDown and StreamestWatchDown look for these two job names.
# To show a Kafka cluster by a name and not only by its id, add `labels: {cluster: eu}` to its targets.
scrape_configs:
  - job_name: streamest
    static_configs:
      - targets: ["streamest:9464"]
  - job_name: streamest-watch
    static_configs:
      - targets: ["watch:9464"]
