route:
  receiver: pager
  group_by: [alertname, cluster, kafka_cluster, namespace, topic]
  group_wait: 1m # The kinds that one release begins come at about the same time.
  # An alert has its topic's `owner` from --topic-settings or --owner, so each team can have a receiver:
  # routes: [{matchers: [owner = payments], receiver: payments}]

# One bad release can change the keys in several ways. Only the gravest of them is sent.
inhibit_rules:
  - source_matchers: [severity = critical, kind =~ "collapsed|exploded|missing"]
    target_matchers: [kind =~ "reshaped|hot|replaced|moved"]
    equal: [cluster, kafka_cluster, namespace, topic]
  - source_matchers: [severity = critical, kind = reshaped]
    target_matchers: [kind =~ "hot|replaced|moved"]
    equal: [cluster, kafka_cluster, namespace, topic]

receivers:
  # With no integration, a page shows only at http://127.0.0.1:9093. Add your own, such as:
  #   webhook_configs: [{url: "http://HOST:PORT/"}]
  - name: pager
