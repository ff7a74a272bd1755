# These build on recording.yml. Put the address of your copy of the docs before each runbook_url.
groups:
  # The daemons have decided that these page, and have already waited for two windows.
  - name: streamest.changes
    rules:
      - alert: StreamestAlphabetCollapsed
        expr: topic:streamest_change:paging{kind="collapsed"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} has far fewer keys than usual"
          # The figures are those of one judge that pages: of `watch` if it does, or else of a partition.
          description: &change >-
            {{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster $labels.kafka_cluster $labels.namespace $labels.topic -}}
            {{ $judges := printf "streamest_change_pages{%s,kind=%q}" $topic $labels.kind -}}
            {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) == 1" $judges | query | sortByLabel "partition" | first -}}
            {{ $daemon := printf "%s,job=%q,instance=%q" $topic (label "job" $judge) (label "instance" $judge) -}}
            {{ $last := printf "(%[1]s or on () last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}" $daemon (label "partition" $judge) $labels.kind) -}}
            {{ with label "partition" $judge }}Partition {{ . }}: {{ end -}}
            {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}}
            {{ $of := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }},
            {{ with printf $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value | printf "%.2g" }}%
            {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up from none{{ end }}{{ end }}.
            {{- else -}}
            {{ range printf $last "judged_distinct" | query }}{{ value . | printf "%.0f" }} keys in the last window,{{ end }}
            {{ range printf $last "usual_distinct" | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }}
            {{- end }}
            See when and into what: streamest history {{ $labels.topic }} --since 6h --window 5m
            {{- range printf $last "(topic_)?info" | printf "topk(1, %s)" | query }}
            {{- with label "symbol" . }}{{ if ne . "key" }} --symbol '{{ . }}'{{ end }}{{ end }}
            {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}
          runbook_url: docs/runbook.md#streamestalphabetcollapsed
      - alert: StreamestAlphabetExploded
        expr: topic:streamest_change:paging{kind="exploded"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} has far more keys than usual"
          description: *change
          runbook_url: docs/runbook.md#streamestalphabetexploded
      - alert: StreamestKeysMissing
        expr: topic:streamest_change:paging{kind="missing"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} has far more records with no key than usual"
          description: *change
          runbook_url: docs/runbook.md#streamestkeysmissing
      - alert: StreamestKeysReshaped
        expr: topic:streamest_change:paging{kind="reshaped"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} has keys with a new spelling"
          description: *change
          runbook_url: docs/runbook.md#streamestkeysreshaped
      - alert: StreamestKeyTurnedHot
        expr: topic:streamest_change:paging{kind="hot"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} has a key that has turned hot"
          description: *change
          runbook_url: docs/runbook.md#streamestkeyturnedhot
      - alert: StreamestKeysMoved
        expr: topic:streamest_change:paging{kind="moved"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} has keys that go to other partitions than before"
          description: *change
          runbook_url: docs/runbook.md#streamestkeysmoved
      # Healthy topics do this too: with the hour in the key, a new shift, or pods that restart.
      - alert: StreamestKeysReplaced
        expr: topic:streamest_change:paging{kind="replaced"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} has new keys in place of its usual ones"
          description: *change
          runbook_url: docs/runbook.md#streamestkeysreplaced

  # Both daemons give one of each of these for a topic. Each names its series twice: with the
  # topic's owner, or else alone.
  - name: streamest.topics
    rules:
      # A page ends when its change is accepted, and that must not pass for a recovery.
      - record: alert:streamest_change_accepted:condition
        expr: >-
          max by (cluster, kafka_cluster, namespace, topic, kind)
          (last_over_time(streamest_keys_accepted[20m]) unless last_over_time(streamest_keys_excused[20m]))
          and ignoring (owner) present_over_time(topic:streamest_change:paging{kind!~"replaced|moved"}[1d])
          unless ignoring (owner) topic:streamest_change:paging
      - alert: StreamestChangeAccepted
        expr: >-
          alert:streamest_change_accepted:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
          or ignoring (owner) alert:streamest_change_accepted:condition
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} is still changed ({{ $labels.kind }}), and that now counts as its usual"
          runbook_url: docs/runbook.md#streamestchangeaccepted

      - record: alert:streamest_topic_unjudged:condition
        expr: >-
          max by (cluster, kafka_cluster, namespace, topic) (present_over_time(streamest_keys_unjudged[1d]))
          and on (cluster, kafka_cluster, namespace, topic) present_over_time(topic:streamest_has_records:max[15m])
          unless topic:streamest_keys_judged:lately
      - alert: StreamestTopicUnjudged
        expr: >-
          alert:streamest_topic_unjudged:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
          or ignoring (owner) alert:streamest_topic_unjudged:condition
        for: 120m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} has keys but is not judged, so a change would not page"
          description: >-
            {{ $why := printf "topk(1, sum by (reason) (count_over_time(streamest_keys_unjudged{cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q}[1d])))" $labels.cluster $labels.kafka_cluster $labels.namespace $labels.topic | query | first | label "reason" -}}
            {{ if eq $why "windows_off" }}The worker runs with --window 0.
            {{- else if eq $why "deleted" }}Its records are deleted before they can be read.
            {{- else if eq $why "few_records" }}Its records with a key are too few, or come only in bursts.
            {{- else }}It has not yet had 8 steady windows of 100 records.{{ end }}
          runbook_url: docs/runbook.md#streamesttopicunjudged

      # Not if it was also silent within 90 minutes of this time yesterday or a week ago, and not if
      # its records are only waiting to be read.
      - record: alert:streamest_topic_silent:condition
        expr: >-
          topic:streamest_has_records:silent + 1 and present_over_time(topic:streamest_has_records:steady[1d])
          unless present_over_time(topic:streamest_has_records:silent[180m] offset 1350m)
          unless present_over_time(topic:streamest_has_records:silent[180m] offset 9990m)
          unless on (cluster, kafka_cluster, namespace, topic)
          {__name__=~"streamest_(silent_yesterday|lag_records|partition_unavailable|(topic_)?held_back_offsets)"} > 0
      - alert: StreamestTopicSilent
        expr: >-
          alert:streamest_topic_silent:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
          or ignoring (owner) alert:streamest_topic_silent:condition
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} has had no records for 40 minutes"
          description: Its records came steadily until then, and it is not usually silent at this time. A producer has probably stopped.
          runbook_url: docs/runbook.md#streamesttopicsilent

      # A share that wanders around the thresholds is one alert. After 15 hot minutes, half of them
      # keeps it on, but only for three hours, because that much may be normal for the topic.
      - record: alert:streamest_hot_symbol:condition
        expr: >-
          max without (job, owner, partition) (
            last_over_time(window:streamest_hot_symbol:ratio[3m]) > 0
            or window:streamest_top_symbol_ratio:max > 0.1
            and window:streamest_top_symbol_ratio:max * window:streamest_distinct_symbols:max > 5
            and present_over_time(window:streamest_hot_symbol:lasting[180m])
          )
      - alert: StreamestHotSymbol
        expr: >-
          alert:streamest_hot_symbol:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
          or ignoring (owner) alert:streamest_hot_symbol:condition
        for: 15m
        keep_firing_for: 30m
        labels: {severity: warning}
        annotations:
          summary: "One symbol has {{ $value | humanizePercentage }} of {{ $labels.topic }}, or of one of its partitions"
          runbook_url: docs/runbook.md#streamesthotsymbol

  - name: streamest.alerts
    rules:
      # Only if its usual share of the topic's present traffic is over 100 records in 5 minutes.
      - alert: StreamestPartitionSilent
        expr: >-
          last_over_time(partition:streamest_symbols:share_of_topic[3m]) == 0
          and partition:streamest_symbols:usual_share_of_topic
          * ignoring (partition) group_left last_over_time(topic:streamest_symbols:rate5m[3m]) * 300 > 100
          unless on (cluster, kafka_cluster, namespace, job, owner, topic, partition)
          {__name__=~"streamest_(lag_records|held_back_offsets|partition_unavailable)"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} gets no records, while the rest of its topic does"
          runbook_url: docs/runbook.md#streamestpartitionsilent
      # The range bridges a rebalance. It is not enough alone, because it may hold no scrape.
      - alert: StreamestPartitionUnavailable
        expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_partition_unavailable or last_over_time(streamest_partition_unavailable[1m])) > 0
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
            > max by (cluster, kafka_cluster, namespace, job, owner, topic) (last_over_time(streamest_topic_records[3m]))
            unless resets(topic:streamest_held_back_offsets:max[10m]) > 0
            unless ignoring (job, owner, partition) last_over_time(partition:streamest_held_back_offsets:max[3m]) > 0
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
          partition:streamest_clip_ratio:max > 0.2 and (window:streamest_bounded:usual > 0.5
          or (partition:streamest_clip_ratio:max < 0.99 unless partition:streamest_window_symbols:max))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The cap is too small for {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamestclipratehigh
      # No window closes. That is told by change and not by age, since the timestamps are the producer's.
      - alert: StreamestEstimatesStale
        expr: >-
          partition:streamest_symbols:rate5m > 1
          and changes(partition:streamest_window_end_timestamp_seconds:max[30m]) == 0
          unless on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_window_seconds > 1200
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }}/{{ $labels.partition }} has records but no new figures"
          runbook_url: docs/runbook.md#streamestestimatesstale
      - alert: StreamestLagGrowing
        expr: last_over_time(partition:streamest_lag_records:max[3m]) > 10000 and deriv(partition:streamest_lag_records:max[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "streamest is falling behind on {{ $labels.topic }}/{{ $labels.partition }}"
          runbook_url: docs/runbook.md#streamestlaggrowing
      # The range bridges the pauses of a producer that writes in bursts.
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
      # The second part is a Kafka cluster whose workers are gone, while another cluster has some.
      # Having no worker is fine for those who have only ever run `watch`.
      - alert: StreamestWorkerDown
        expr: >-
          up{job="streamest"} == 0
          or group by (cluster, job) (
            present_over_time(up{job="streamest", cluster!=""}[1d])
            unless on (cluster) up{job="streamest"}
          )
          or on (job) (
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
          max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_info)
          unless on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_symbols_total
          unless on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_partition_unavailable > 0
          unless on (cluster, kafka_cluster, namespace, job) streamest_broker_up == 0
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
          or group by (cluster, job) (
            present_over_time(up{job="streamest-watch", cluster!=""}[1d])
            unless on (cluster) up{job="streamest-watch"}
          )
          or on (job) (absent(up{job="streamest-watch"}) and on () present_over_time(up{job="streamest-watch"}[1d]))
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
            or max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_errors_total) > 0
            unless on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_topic_sampled_timestamp_seconds
          ) unless on (cluster, kafka_cluster, namespace, job) streamest_broker_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "streamest watch has no recent sample of {{ $labels.topic }}"
          runbook_url: docs/runbook.md#streamestwatchstale
