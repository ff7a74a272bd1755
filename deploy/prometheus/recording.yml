groups:
  - name: streamest.recording
    rules:
      # A partition's series without the worker's labels, so that it stays one series when it moves.
      # With every block clipped there is no corrected estimate, and the lower bound stands in.
      - record: partition:streamest_alphabet_size:max
        expr: >-
          max by (job, namespace, topic, partition)
          (streamest_alphabet_size_corrected or streamest_alphabet_size_low)
      - record: partition:streamest_last_estimate_timestamp_seconds:max
        expr: max by (job, namespace, topic, partition) (streamest_last_estimate_timestamp_seconds)
      - record: partition:streamest_clip_ratio:max
        expr: max by (job, namespace, topic, partition) (streamest_clip_ratio)
      - record: partition:streamest_window_symbols:max
        expr: max by (job, namespace, topic, partition) (streamest_window_symbols)
      - record: partition:streamest_distinct_symbols:max
        expr: max by (job, namespace, topic, partition) (streamest_distinct_symbols)
      - record: partition:streamest_effective_size:max
        expr: max by (job, namespace, topic, partition) (streamest_effective_size)
      - record: partition:streamest_top_symbol_ratio:max
        expr: max by (job, namespace, topic, partition) (streamest_top_symbol_ratio)
      - record: partition:streamest_lag_records:max
        expr: max by (job, namespace, topic, partition) (streamest_lag_records)
      - record: partition:streamest_symbols:rate5m
        expr: sum by (job, namespace, topic, partition) (rate(streamest_symbols_total[5m]))
      - record: topic:streamest_symbols:rate5m
        expr: sum by (job, namespace, topic) (partition:streamest_symbols:rate5m)
      - record: topic:streamest_records_skipped:rate5m
        expr: >-
          sum by (job, namespace, topic) (rate(streamest_records_skipped_total[5m]))
          or 0 * topic:streamest_symbols:rate5m
      # Absent while hardly any records are read.
      - record: topic:streamest_records_skipped:ratio_rate5m
        expr: >-
          topic:streamest_records_skipped:rate5m
          / (topic:streamest_records_skipped:rate5m + topic:streamest_symbols:rate5m > 0.1)

      # Now against the median of the last day. last_over_time bridges a rebalance or a restart,
      # which would otherwise resolve an alert and fire it again.
      - record: partition:streamest_alphabet_size:ratio_to_usual
        expr: >-
          last_over_time(partition:streamest_alphabet_size:max[3m])
          / quantile_over_time(0.5, partition:streamest_alphabet_size:max[1d] offset 5m)

      # Topic totals, only where the symbol is the key: any other symbol recurs across partitions.
      - record: topic:streamest_keyed:info
        expr: max by (job, namespace, topic) (streamest_info{symbol="key"})
      - record: topic:streamest_alphabet_size:sum
        expr: >-
          sum by (job, namespace, topic) (partition:streamest_alphabet_size:max)
          and topic:streamest_keyed:info
      - record: topic:streamest_distinct_symbols:sum
        expr: >-
          sum by (job, namespace, topic) (partition:streamest_distinct_symbols:max)
          and topic:streamest_keyed:info
      # Effective sizes do not add: (Σn)² / Σ(n²/E), for n records and size E in each partition.
      - record: topic:streamest_effective_size:combined
        expr: >-
          sum by (job, namespace, topic) (partition:streamest_window_symbols:max) ^ 2
          / sum by (job, namespace, topic)
          (partition:streamest_window_symbols:max ^ 2 / partition:streamest_effective_size:max)
          and topic:streamest_keyed:info
