# These build on recording.yml. Put the address of your copy of the docs before each runbook_url.
groups:
  - name: streamest.alerts
    rules:
      # The daemons have already waited for two windows, so these four need no `for`.
      - alert: StreamestAlphabetCollapsed
        expr: window:streamest_change:paging{kind="collapsed"}
        labels: {severity: critical, kind: collapsed}
        annotations:
          summary: "{{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }} has far fewer keys than usual"
          description: &counts >-
            {{ $here := printf "{job=%q,namespace=%q,topic=%q,partition=%q}" $labels.job $labels.namespace $labels.topic $labels.partition -}}
            Keys in the last window:
            {{ with print "window:streamest_distinct_symbols:max" $here | query }}{{ first . | value | printf "%.0f" }}{{ else }}none counted{{ end }}.
            Usual:
            {{ with print "last_over_time(window:streamest_usual_distinct:max" $here "[60m])" | query }}{{ first . | value | printf "%.0f" }}{{ else }}not known{{ end }}.
            {{ $info := printf "symbol!='key',job=%q,namespace=%q" $labels.job $labels.namespace -}}
            See when and into what: streamest history {{ $labels.topic }} --since 6h --window 5m
            {{- range printf "topk(1, streamest_info{%s,topic=%q} or streamest_watch_info{%s})" $info $labels.topic $info | query }} --symbol '{{ label "symbol" . }}'{{ end }}
          runbook_url: docs/runbook.md#streamestalphabetcollapsed

      - alert: StreamestAlphabetExploded
        expr: window:streamest_change:paging{kind="exploded"}
        labels: {severity: critical, kind: exploded}
        annotations:
          summary: "{{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }} has far more keys than usual"
          description: *counts
          runbook_url: docs/runbook.md#streamestalphabetexploded

      - alert: StreamestKeysReplaced
        expr: window:streamest_change:paging{kind="replaced"}
        labels: {severity: critical, kind: replaced}
        annotations:
          summary: "{{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }} has new keys in place of its usual ones"
          description: *counts
          runbook_url: docs/runbook.md#streamestkeysreplaced

      - alert: StreamestKeysMissing
        expr: window:streamest_change:paging{kind="missing"}
        labels: {severity: critical, kind: missing}
        annotations:
          summary: "{{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }} has far more records with no key than usual"
          description: *counts
          runbook_url: docs/runbook.md#streamestkeysmissing

      # With windows off nothing is judged, and N̂ stands in.
      - alert: StreamestAlphabetCollapsed
        expr: >-
          partition:streamest_alphabet_size:ratio_to_usual < 0.25
          unless on (job, namespace, topic) last_over_time(topic:streamest_windowed:info[5m])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "N̂ of {{ $labels.topic }}/{{ $labels.partition }} is under a quarter of its usual"
          description: &estimates >-
            {{ $here := printf "{job=%q,namespace=%q,topic=%q,partition=%q}" $labels.job $labels.namespace $labels.topic $labels.partition -}}
            Windows are off, so these are estimates and not counts. N̂:
            {{ range print "last_over_time(partition:streamest_alphabet_size:max" $here "[3m])" | query }}{{ value . | printf "%.0f" }}{{ end }}.
            Usual:
            {{ range print "partition:streamest_alphabet_size:usual" $here | query }}{{ value . | printf "%.0f" }}{{ end }}.
          runbook_url: docs/runbook.md#streamestalphabetcollapsed

      - alert: StreamestAlphabetExploded
        expr: >-
          partition:streamest_alphabet_size:ratio_to_usual > 4
          unless on (job, namespace, topic) last_over_time(topic:streamest_windowed:info[5m])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "N̂ of {{ $labels.topic }}/{{ $labels.partition }} is over four times its usual"
          description: *estimates
          runbook_url: docs/runbook.md#streamestalphabetexploded

      # A share that wanders around the thresholds is one alert. Once it fires, half of them keeps
      # it on, but only for three hours, because that much may be normal for the topic.
      # Without windows `run` finds no hot symbol, and `watch` then speaks for the topic.
      - alert: StreamestHotSymbol
        expr: >-
          (
            last_over_time(window:streamest_hot_symbol:ratio[3m]) > 0
            or (
              window:streamest_top_symbol_ratio:max > 0.1
              and window:streamest_top_symbol_ratio:max * window:streamest_distinct_symbols:max > 5
              and max_over_time(window:streamest_hot_symbol:ratio[180m]) > 0
              and on (job, namespace, topic, partition) ALERTS{alertname="StreamestHotSymbol", alertstate="firing"}
            )
          )
          unless on (namespace, topic, partition) (
            topic:streamest_run:info
            and on (namespace, topic) last_over_time(partition:streamest_window_symbols:max[3m])
          )
        for: 15m
        keep_firing_for: 30m
        labels: {severity: warning}
        annotations:
          summary: "One symbol has {{ $value | humanizePercentage }} of {{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }}"
          runbook_url: docs/runbook.md#streamesthotsymbol

      # Only if its usual share of the topic's present traffic is over 100 records in 5 minutes.
      # A partition that cannot be read has its own alert, and --every rests on purpose.
      - alert: StreamestPartitionSilent
        expr: >-
          last_over_time(partition:streamest_symbols:share_of_topic[3m]) == 0
          and partition:streamest_symbols:usual_share_of_topic
          * ignoring (partition) group_left last_over_time(topic:streamest_symbols:rate5m[3m]) * 300 > 100
          unless on (job, namespace, topic, partition) (
            streamest_lag_records > 0 or streamest_held_back_offsets > 0
            or streamest_partition_unavailable > 0 or streamest_offsets_skipped_total
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} gets no records, while the rest of its topic does"
          runbook_url: docs/runbook.md#streamestpartitionsilent

      # The range bridges a rebalance. It is not enough alone, because it may hold no scrape.
      - alert: StreamestPartitionUnavailable
        expr: >-
          max by (job, namespace, topic, partition)
          (streamest_partition_unavailable or last_over_time(streamest_partition_unavailable[1m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "streamest cannot read {{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }}"
          runbook_url: docs/runbook.md#streamestpartitionunavailable

      # A busy transactional producer always has some transaction open. The trouble is one that
      # stays open: nothing is read, and the number held back never falls. `watch` sees only the
      # whole topic, whose other partitions go on, so there the number must outgrow a round.
      - alert: StreamestOffsetsHeldBack
        expr: >-
          (
            last_over_time(partition:streamest_held_back_offsets:max[3m]) > 0
            unless partition:streamest_symbols:rate5m > 0
            unless resets(partition:streamest_held_back_offsets:max[5m]) > 0
          ) or (
            last_over_time(topic:streamest_held_back_offsets:max[3m])
            > max by (job, namespace, topic) (last_over_time(streamest_topic_records[3m]))
            unless resets(topic:streamest_held_back_offsets:max[10m]) > 0
            unless on (namespace, topic) last_over_time(partition:streamest_held_back_offsets:max[3m])
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "An open transaction holds back {{ $value | humanize }} offsets of {{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }}"
          runbook_url: docs/runbook.md#streamestoffsetsheldback

      # No cap is large enough for keys that never recur. The windows tell whether keys do. With no
      # windows, it takes at least a few blocks that ended in a repeat.
      - alert: StreamestClipRateHigh
        expr: >-
          partition:streamest_clip_ratio:max > 0.2
          and (
            window:streamest_bounded:usual > 0.5
            or (partition:streamest_clip_ratio:max < 0.99 unless partition:streamest_window_symbols:max)
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The cap is too small for {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamestclipratehigh

      # The figures that the other alerts use stand still: the window, or N̂ where windows are off.
      # By change and not by age, because the timestamps are the producer's.
      - alert: StreamestEstimatesStale
        expr: >-
          partition:streamest_symbols:rate5m > 1
          and on (job, namespace, topic, partition) (
            changes(partition:streamest_window_end_timestamp_seconds:max[30m]) == 0
            unless on (job, namespace, topic) streamest_window_seconds > 1200
            or (
              changes(partition:streamest_measurement_progress_ratio:max[30m]) == 0
              unless changes(partition:streamest_last_estimate_timestamp_seconds:max[30m]) > 0
              unless changes(partition:streamest_alphabet_size:max[30m]) > 0
              unless partition:streamest_clip_ratio:max >= 0.99
              unless partition:streamest_window_symbols:max
            )
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} has records but no new figures"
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
        expr: last_over_time(topic:streamest_records_skipped:ratio_rate5m[60m]) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Most records of {{ $labels.topic }} give no symbol"
          runbook_url: docs/runbook.md#streamestmostrecordsskipped

      - alert: StreamestSchemaRegistryDown
        expr: streamest_schema_registry_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "streamest is waiting for the schema registry"
          runbook_url: docs/runbook.md#streamestschemaregistrydown

      # Having no worker is fine for those who have only ever run `watch`.
      - alert: StreamestWorkerDown
        expr: >-
          up{job="streamest"} == 0
          or (
            absent(up{job="streamest"})
            unless on () (up{job="streamest-watch"} unless on () present_over_time(up{job="streamest"}[1d]))
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A streamest worker does not answer"
          runbook_url: docs/runbook.md#streamestworkerdown

      - alert: StreamestTopicUnwatched
        expr: >-
          max by (job, namespace, topic) (streamest_info)
          unless on (job, namespace, topic) streamest_symbols_total
          unless on (job, namespace, topic) streamest_partition_unavailable > 0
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
          summary: A streamest process cannot reach Kafka
          runbook_url: docs/runbook.md#streamestbrokerunreachable

      - alert: StreamestWatchDown
        expr: >-
          up{job="streamest-watch"} == 0
          or (absent(up{job="streamest-watch"}) and on () present_over_time(up{job="streamest-watch"}[1d]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "streamest watch does not answer"
          runbook_url: docs/runbook.md#streamestwatchdown

      # The second part is a topic that has never been read.
      - alert: StreamestWatchStale
        expr: >-
          (
            topic:streamest_sample_age_seconds:stale
            or (
              max by (job, namespace, topic) (streamest_topic_errors_total) > 0
              unless on (job, namespace, topic) streamest_topic_sampled_timestamp_seconds
            )
          )
          unless on (job, namespace) streamest_broker_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "streamest watch has no recent sample of {{ $labels.topic }}"
          runbook_url: docs/runbook.md#streamestwatchstale
