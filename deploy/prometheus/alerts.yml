# These build on recording.yml. Put the address of your copy of the docs before each runbook_url.
groups:
  - name: streamest.alerts
    rules:
      - alert: StreamestAlphabetCollapsed
        expr: partition:streamest_alphabet_size:ratio_to_usual < 0.25
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} has under a quarter of its usual alphabet"
          runbook_url: docs/runbook.md#streamestalphabetcollapsed

      - alert: StreamestAlphabetExploded
        expr: partition:streamest_alphabet_size:ratio_to_usual > 4
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} has over four times its usual alphabet"
          runbook_url: docs/runbook.md#streamestalphabetexploded

      # One of three symbols always has a third of the records, so it must also have ten times
      # its fair share.
      - alert: StreamestHotSymbol
        expr: >-
          partition:streamest_top_symbol_ratio:max > 0.2
          and partition:streamest_top_symbol_ratio:max * partition:streamest_distinct_symbols:max > 10
          and partition:streamest_window_symbols:max >= 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "One symbol has over 20% of {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamesthotsymbol

      - alert: StreamestClipRateHigh
        expr: partition:streamest_clip_ratio:max > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The cap is too small for {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamestclipratehigh

      # By change and not by age, because the timestamp is the producer's. Only a partition that
      # has its own splitter reports progress, which leaves out --per key.
      - alert: StreamestEstimatesStale
        expr: >-
          partition:streamest_symbols:rate5m > 1
          and on (job, namespace, topic, partition) streamest_measurement_progress_ratio
          unless changes(partition:streamest_last_estimate_timestamp_seconds:max[30m]) > 0
          unless changes(partition:streamest_alphabet_size:max[30m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} has records but no new estimate"
          runbook_url: docs/runbook.md#streamestestimatesstale

      - alert: StreamestLagGrowing
        expr: >-
          last_over_time(partition:streamest_lag_records:max[3m]) > 10000
          and deriv(partition:streamest_lag_records:max[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "streamest is falling behind on {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamestlaggrowing

      # last_over_time bridges the rests of --every.
      - alert: StreamestMostRecordsSkipped
        expr: last_over_time(topic:streamest_records_skipped:ratio_rate5m[1h]) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Most records of {{ $labels.topic }} give no symbol"
          runbook_url: docs/runbook.md#streamestmostrecordsskipped

      - alert: StreamestWorkerDown
        expr: up{job="streamest"} == 0 or absent(up{job="streamest"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A streamest worker does not answer
          runbook_url: docs/runbook.md#streamestworkerdown

      - alert: StreamestTopicUnwatched
        expr: >-
          max by (job, namespace, topic) (streamest_info)
          unless on (job, namespace, topic) streamest_symbols_total
          unless on (job, namespace) streamest_broker_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Workers are up, but none reads {{ $labels.topic }}"
          runbook_url: docs/runbook.md#streamesttopicunwatched

      # A worker that is cut off gives up its partitions, and every alert above goes quiet.
      - alert: StreamestBrokerUnreachable
        expr: streamest_broker_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A streamest worker cannot reach Kafka
          runbook_url: docs/runbook.md#streamestbrokerunreachable
