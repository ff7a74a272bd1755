# `run` raises an alert for each partition. This route makes them one page for the topic.
route:
  receiver: pager
  group_by: [alertname, job, namespace, topic]
  group_wait: 1m # a topic's partitions close their windows at about the same time

receivers:
  # With no integration, a page shows only at http://127.0.0.1:9093. Add your own, such as:
  #   webhook_configs: [{url: "http://HOST:PORT/"}]
  - name: pager
