# docs/alerts.md explains these rules. Every duration is in minutes or is `1d`, which lets the tests
# run them sixty times as fast. No rule reads its own past.
#
# A series named `window:` is of one judge: a partition in `run`, or a whole topic in `watch`, whose
# series have no partition. It has no label of the process, so it lasts through a restart.
groups:
  - name: streamest.pages
    rules:
      - record: window:streamest_change_pages:max
        expr: max by (cluster, kafka_cluster, namespace, job, topic, partition, kind) (streamest_change_pages)
      # A worker sees a hot key only in its own partitions. Their records are added up if it is the
      # same key in each, and set against those of the whole topic.
      - record: partition:streamest_change:hot_records
        expr: >-
          max by (cluster, kafka_cluster, namespace, job, topic, partition)
          (streamest_top_symbol_ratio * streamest_window_symbols)
          and ignoring (kind) window:streamest_change_pages:max{kind="hot"} == 1
      - record: topic:streamest_change:hot_ratio
        expr: >-
          (
            sum without (partition) (partition:streamest_change:hot_records)
            and min by (cluster, kafka_cluster, namespace, job, topic) (streamest_hot_symbol_id)
            == max by (cluster, kafka_cluster, namespace, job, topic) (streamest_hot_symbol_id)
            or max without (partition) (partition:streamest_change:hot_records)
          ) / sum by (cluster, kafka_cluster, namespace, job, topic) (streamest_window_symbols)
      # Such a key counts from a fifth of its topic. In partitions of under 100 records a window, one
      # ordinary burst gives that, so there it must have two thirds of the topic.
      - record: topic:streamest_change:is_hot
        expr: >-
          topic:streamest_change:hot_ratio >= 2 / 3 or topic:streamest_change:hot_ratio >= 0.2
          and sum by (cluster, kafka_cluster, namespace, job, topic) (streamest_window_symbols - 100) >= -100
      # Each judge's last word holds for an hour.
      - record: window:streamest_change:paging
        expr: >-
          last_over_time(window:streamest_change_pages:max[60m]) == 1
          unless (
            last_over_time(window:streamest_change_pages:max{kind="hot", partition!=""}[60m])
            unless ignoring (partition, kind) present_over_time(topic:streamest_change:is_hot[60m])
          )
      # Two daemons must give one alert, even if only one of them was told the topic's owner.
      - record: topic:streamest_owner:info
        expr: >-
          topk without (owner) (1, group by (cluster, kafka_cluster, namespace, topic, owner) (
            {__name__=~"streamest_(info|topic_info|change_pages)", owner!=""}
            or on (cluster, kafka_cluster, namespace, topic)
            last_over_time({__name__=~"streamest_(info|topic_info|change_pages)", owner!=""}[60m])
          ))
      - record: topic:streamest_change:paging
        expr: >-
          max without (job, partition) (window:streamest_change:paging)
          * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
          or ignoring (owner) max without (job, partition) (window:streamest_change:paging)

  - name: streamest.recording
    rules:
      # With every block clipped there is no corrected estimate, and the lower bound stands in.
      - record: partition:streamest_alphabet_size:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_alphabet_size_corrected or streamest_alphabet_size_low)
      - record: partition:streamest_alphabet_size:ratio_to_usual
        expr: last_over_time(partition:streamest_alphabet_size:max[3m]) / partition:streamest_alphabet_size:usual
      - record: partition:streamest_clip_ratio:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_clip_ratio)
      - record: partition:streamest_measurement_progress_ratio:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_measurement_progress_ratio)
      - record: partition:streamest_last_estimate_timestamp_seconds:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_last_estimate_timestamp_seconds)
      - record: partition:streamest_window_symbols:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_window_symbols)
      - record: partition:streamest_distinct_symbols:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_distinct_symbols)
      - record: partition:streamest_effective_size:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_effective_size)
      - record: partition:streamest_top_symbol_ratio:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_top_symbol_ratio)
      - record: partition:streamest_window_end_timestamp_seconds:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_window_end_timestamp_seconds)
      - record: partition:streamest_lag_records:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_lag_records)
      - record: partition:streamest_held_back_offsets:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_held_back_offsets)
      - record: partition:streamest_symbols:rate5m
        expr: sum by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (rate(streamest_symbols_total[5m]))
      - record: topic:streamest_symbols:rate5m
        expr: sum without (partition) (partition:streamest_symbols:rate5m)
      - record: topic:streamest_records_skipped:rate5m
        expr: sum by (cluster, kafka_cluster, namespace, job, owner, topic) (rate(streamest_records_skipped_total[5m])) or 0 * topic:streamest_symbols:rate5m
      # Absent while hardly any records are read.
      - record: topic:streamest_records_skipped:ratio_rate5m
        expr: topic:streamest_records_skipped:rate5m / (topic:streamest_records_skipped:rate5m + topic:streamest_symbols:rate5m > 0.1)
      # Absent while the topic is quiet, so that a night does not count as a share of 0.
      - record: partition:streamest_symbols:share_of_topic
        expr: >-
          partition:streamest_symbols:rate5m / ignoring (partition) group_left () (topic:streamest_symbols:rate5m > 0.1
          unless topic:streamest_symbols:rate5m < topic:streamest_symbols:busy_rate5m / 20)
      # Effective sizes do not add: (Σn)² / Σ(n²/E), for n records and size E in each partition. That
      # holds only for the key, since any other symbol recurs across partitions.
      - record: topic:streamest_keyed:info
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_info{symbol="key"})
      - record: topic:streamest_effective_size:combined
        expr: >-
          sum without (partition) (partition:streamest_window_symbols:max) ^ 2
          / sum without (partition) (partition:streamest_window_symbols:max ^ 2 / partition:streamest_effective_size:max)
          and topic:streamest_keyed:info
      - record: topic:streamest_held_back_offsets:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_held_back_offsets)
      # The topics of `watch` whose last sample is more than three rounds old.
      - record: topic:streamest_sample_age_seconds:stale
        expr: >-
          time() - max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_sampled_timestamp_seconds)
          > ignoring (owner, topic) group_left () 3 * max by (cluster, kafka_cluster, namespace, job) (streamest_watch_interval_seconds)

      - record: window:streamest_symbols:max
        expr: partition:streamest_window_symbols:max or max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_window_records)
      - record: window:streamest_distinct_symbols:max
        expr: partition:streamest_distinct_symbols:max or max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_estimated_distinct)
      - record: window:streamest_top_symbol_ratio:max
        expr: partition:streamest_top_symbol_ratio:max or max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_top_symbol_ratio)
      - record: window:streamest_keys_changed:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition, kind) (streamest_keys_changed)
      - record: window:streamest_keys_judged:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_keys_judged)
      - record: window:streamest_usual_distinct:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_usual_distinct)
      # Only this count can be set beside the usual: a slow topic's other count covers another time.
      - record: window:streamest_judged_distinct:max
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_judged_distinct)
      - record: window:streamest_judged_distinct:ratio_to_usual
        expr: window:streamest_judged_distinct:max / (window:streamest_usual_distinct:max > 0)

      # The windows that the warnings on hot symbols and on the clip rate go by: whole, and with real
      # traffic. When traffic stops, the last window stays in the gauges, and must not count as two.
      - record: window:streamest_symbols:judged
        expr: >-
          window:streamest_symbols:max >= 100
          unless window:streamest_symbols:max < window:streamest_symbols:busy / 20
          unless on (cluster, kafka_cluster, namespace, job, owner, topic, partition) streamest_window_complete == 0
          unless topic:streamest_sample_age_seconds:stale
          unless (partition:streamest_symbols:rate5m == 0 and on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_window_seconds <= 300)
      # 1 if the keys recur, and 0 if they do not. Keys that are not drawn evenly have no population.
      - record: window:streamest_bounded:judged
        expr: >-
          (max by (cluster, kafka_cluster, namespace, job, owner, topic, partition)
          (streamest_population_high or streamest_pattern{flag="skewed"} > 0) > bool 0 or 0 * window:streamest_symbols:judged)
          and window:streamest_symbols:judged{partition!=""}
      - record: window:streamest_top_symbol_ratio:judged
        expr: window:streamest_top_symbol_ratio:max and window:streamest_symbols:judged
      # The top share if it is hot, and otherwise 0. One of three symbols always has a third of the
      # records, so a hot one must have ten times its fair share, or have newly taken nearly all.
      - record: window:streamest_hot_symbol:ratio
        expr: >-
          window:streamest_top_symbol_ratio:judged > 0.2 and window:streamest_symbols:judged >= 1000
          and window:streamest_top_symbol_ratio:judged * window:streamest_distinct_symbols:max > 10
          or window:streamest_top_symbol_ratio:judged > 0.9
          and window:streamest_top_symbol_ratio:judged > window:streamest_top_symbol_ratio:usual + 0.2
          or 0 * window:streamest_symbols:max
      - record: window:streamest_hot_symbol:lasting
        expr: min_over_time(window:streamest_hot_symbol:ratio[15m]) > 0

      # 1 if either daemon has just found records, and otherwise 0.
      - record: topic:streamest_has_records:max
        expr: >-
          max by (cluster, kafka_cluster, namespace, topic) (streamest_topic_records > bool 0
          or topic:streamest_symbols:rate5m + topic:streamest_records_skipped:rate5m > bool 0)
      - record: topic:streamest_has_records:silent
        expr: max_over_time(topic:streamest_has_records:max[30m]) == 0 and topic:streamest_has_records:max
      - record: topic:streamest_has_records:steady
        expr: min_over_time(topic:streamest_has_records:max[30m]) == 1 and topic:streamest_has_records:max offset 25m

  # What was usual over the last day. These read many samples and change slowly, so they run less
  # often. The offset keeps the first two windows of an incident out of a short history.
  - name: streamest.usual
    interval: 1m
    rules:
      # The first round of `watch` can cover hours, and would make the next ones look quiet. So a
      # topic has no busy level there until an hour of rounds outweighs that one.
      - record: window:streamest_symbols:busy
        expr: >-
          quantile_over_time(0.8, window:streamest_symbols:max[1d] offset 10m)
          unless (window:streamest_symbols:max{partition=""} unless present_over_time(window:streamest_symbols:max[1d] offset 60m))
      - record: window:streamest_bounded:usual
        expr: avg_over_time(window:streamest_bounded:judged[1d] offset 10m)
      - record: window:streamest_top_symbol_ratio:usual
        expr: quantile_over_time(0.5, window:streamest_top_symbol_ratio:judged[1d] offset 10m)
      - record: topic:streamest_symbols:busy_rate5m
        expr: quantile_over_time(0.8, topic:streamest_symbols:rate5m[1d] offset 10m)
      - record: partition:streamest_symbols:usual_share_of_topic
        expr: quantile_over_time(0.5, partition:streamest_symbols:share_of_topic[1d] offset 10m)
      - record: partition:streamest_alphabet_size:usual
        expr: quantile_over_time(0.5, partition:streamest_alphabet_size:max[1d] offset 5m)
      - record: topic:streamest_keys_judged:lately
        expr: max without (job, owner, partition) (max_over_time(window:streamest_keys_judged:max[1d])) == 1
