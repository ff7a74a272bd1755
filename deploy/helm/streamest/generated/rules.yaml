# Written by `make generate` from deploy/prometheus/. Edit it there.
groups:
- name: streamest.pages
  rules:
  - record: window:streamest_change_pages:max
    expr: max by (cluster, kafka_cluster, namespace, job, topic, partition, kind) (streamest_change_pages)
  - record: partition:streamest_change:hot_records
    expr: max by (cluster, kafka_cluster, namespace, job, topic, partition) (streamest_top_symbol_ratio
      * streamest_window_symbols) and ignoring (kind) window:streamest_change_pages:max{kind="hot"} ==
      1
  - record: topic:streamest_change:hot_ratio
    expr: "(\n  sum without (partition) (partition:streamest_change:hot_records)\n  and min by (cluster,\
      \ kafka_cluster, namespace, job, topic) (streamest_hot_symbol_id)\n  == max by (cluster, kafka_cluster,\
      \ namespace, job, topic) (streamest_hot_symbol_id)\n  or max without (partition) (partition:streamest_change:hot_records)\n\
      ) / sum by (cluster, kafka_cluster, namespace, job, topic) (streamest_window_symbols)"
  - record: topic:streamest_change:is_hot
    expr: topic:streamest_change:hot_ratio >= 2 / 3 or topic:streamest_change:hot_ratio >= 0.2 and sum
      by (cluster, kafka_cluster, namespace, job, topic) (streamest_window_symbols - 100) >= -100
  - record: window:streamest_change:paging
    expr: "last_over_time(window:streamest_change_pages:max[60m]) == 1 unless (\n  last_over_time(window:streamest_change_pages:max{kind=\"\
      hot\", partition!=\"\"}[60m])\n  unless ignoring (partition, kind) present_over_time(topic:streamest_change:is_hot[60m])\n\
      )"
  - record: topic:streamest_owner:info
    expr: "topk without (owner) (1, group by (cluster, kafka_cluster, namespace, topic, owner) (\n  {__name__=~\"\
      streamest_(info|topic_info|change_pages)\", owner!=\"\"}\n  or on (cluster, kafka_cluster, namespace,\
      \ topic)\n  last_over_time({__name__=~\"streamest_(info|topic_info|change_pages)\", owner!=\"\"\
      }[60m])\n))"
  - record: topic:streamest_change:paging
    expr: max without (job, partition) (window:streamest_change:paging) * ignoring (kind, owner) group_left
      (owner) topic:streamest_owner:info or ignoring (owner) max without (job, partition) (window:streamest_change:paging)
- name: streamest.recording
  rules:
  - record: partition:streamest_alphabet_size:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_alphabet_size_corrected
      or streamest_alphabet_size_low)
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
    expr: sum by (cluster, kafka_cluster, namespace, job, owner, topic) (rate(streamest_records_skipped_total[5m]))
      or 0 * topic:streamest_symbols:rate5m
  - record: topic:streamest_records_skipped:ratio_rate5m
    expr: topic:streamest_records_skipped:rate5m / (topic:streamest_records_skipped:rate5m + topic:streamest_symbols:rate5m
      > 0.1)
  - record: partition:streamest_symbols:share_of_topic
    expr: partition:streamest_symbols:rate5m / ignoring (partition) group_left () (topic:streamest_symbols:rate5m
      > 0.1 unless topic:streamest_symbols:rate5m < topic:streamest_symbols:busy_rate5m / 20)
  - record: topic:streamest_keyed:info
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_info{symbol="key"})
  - record: topic:streamest_effective_size:combined
    expr: sum without (partition) (partition:streamest_window_symbols:max) ^ 2 / sum without (partition)
      (partition:streamest_window_symbols:max ^ 2 / partition:streamest_effective_size:max) and topic:streamest_keyed:info
  - record: topic:streamest_held_back_offsets:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_held_back_offsets)
  - record: topic:streamest_sample_age_seconds:stale
    expr: time() - max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_topic_sampled_timestamp_seconds)
      > ignoring (owner, topic) group_left () 3 * max by (cluster, kafka_cluster, namespace, job) (streamest_watch_interval_seconds)
  - record: window:streamest_symbols:max
    expr: partition:streamest_window_symbols:max or max by (cluster, kafka_cluster, namespace, job, owner,
      topic) (streamest_topic_window_records)
  - record: window:streamest_distinct_symbols:max
    expr: partition:streamest_distinct_symbols:max or max by (cluster, kafka_cluster, namespace, job,
      owner, topic) (streamest_topic_estimated_distinct)
  - record: window:streamest_top_symbol_ratio:max
    expr: partition:streamest_top_symbol_ratio:max or max by (cluster, kafka_cluster, namespace, job,
      owner, topic) (streamest_topic_top_symbol_ratio)
  - record: window:streamest_keys_changed:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition, kind) (streamest_keys_changed)
  - record: window:streamest_keys_judged:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_keys_judged)
  - record: window:streamest_usual_distinct:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_usual_distinct)
  - record: window:streamest_judged_distinct:max
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_judged_distinct)
  - record: window:streamest_judged_distinct:ratio_to_usual
    expr: window:streamest_judged_distinct:max / (window:streamest_usual_distinct:max > 0)
  - record: window:streamest_symbols:judged
    expr: window:streamest_symbols:max >= 100 unless window:streamest_symbols:max < window:streamest_symbols:busy
      / 20 unless on (cluster, kafka_cluster, namespace, job, owner, topic, partition) streamest_window_complete
      == 0 unless topic:streamest_sample_age_seconds:stale unless (partition:streamest_symbols:rate5m
      == 0 and on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_window_seconds <= 300)
  - record: window:streamest_bounded:judged
    expr: (max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_population_high
      or streamest_pattern{flag="skewed"} > 0) > bool 0 or 0 * window:streamest_symbols:judged) and window:streamest_symbols:judged{partition!=""}
  - record: window:streamest_top_symbol_ratio:judged
    expr: window:streamest_top_symbol_ratio:max and window:streamest_symbols:judged
  - record: window:streamest_hot_symbol:ratio
    expr: window:streamest_top_symbol_ratio:judged > 0.2 and window:streamest_symbols:judged >= 1000 and
      window:streamest_top_symbol_ratio:judged * window:streamest_distinct_symbols:max > 10 or window:streamest_top_symbol_ratio:judged
      > 0.9 and window:streamest_top_symbol_ratio:judged > window:streamest_top_symbol_ratio:usual + 0.2
      or 0 * window:streamest_symbols:max
  - record: window:streamest_hot_symbol:lasting
    expr: min_over_time(window:streamest_hot_symbol:ratio[15m]) > 0
  - record: topic:streamest_has_records:max
    expr: max by (cluster, kafka_cluster, namespace, topic) (streamest_topic_records > bool 0 or topic:streamest_symbols:rate5m
      + topic:streamest_records_skipped:rate5m > bool 0)
  - record: topic:streamest_has_records:silent
    expr: max_over_time(topic:streamest_has_records:max[30m]) == 0 and topic:streamest_has_records:max
  - record: topic:streamest_has_records:steady
    expr: min_over_time(topic:streamest_has_records:max[30m]) == 1 and topic:streamest_has_records:max
      offset 25m
- name: streamest.usual
  interval: 1m
  rules:
  - record: window:streamest_symbols:busy
    expr: quantile_over_time(0.8, window:streamest_symbols:max[1d] offset 10m) unless (window:streamest_symbols:max{partition=""}
      unless present_over_time(window:streamest_symbols:max[1d] offset 60m))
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
    expr: max without (job, owner, partition) (max_over_time(window:streamest_keys_judged:max[1d])) ==
      1
- name: streamest.changes
  rules:
  - alert: StreamestAlphabetCollapsed
    expr: topic:streamest_change:paging{kind="collapsed"}
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.topic }} has far fewer keys than usual'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestalphabetcollapsed
  - alert: StreamestAlphabetExploded
    expr: topic:streamest_change:paging{kind="exploded"}
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.topic }} has far more keys than usual'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestalphabetexploded
  - alert: StreamestKeysMissing
    expr: topic:streamest_change:paging{kind="missing"}
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.topic }} has far more records with no key than usual'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestkeysmissing
  - alert: StreamestKeysReshaped
    expr: topic:streamest_change:paging{kind="reshaped"}
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.topic }} has keys with a new spelling'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestkeysreshaped
  - alert: StreamestKeyTurnedHot
    expr: topic:streamest_change:paging{kind="hot"}
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.topic }} has a key that has turned hot'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestkeyturnedhot
  - alert: StreamestKeysMoved
    expr: topic:streamest_change:paging{kind="moved"}
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }} has keys that go to other partitions than before'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestkeysmoved
  - alert: StreamestKeysReplaced
    expr: topic:streamest_change:paging{kind="replaced"}
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }} has new keys in place of its usual ones'
      description: '{{ $topic := printf "cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q" $labels.cluster
        $labels.kafka_cluster $labels.namespace $labels.topic -}} {{ $judges := printf "streamest_change_pages{%s,kind=%q}"
        $topic $labels.kind -}} {{ $judge := printf "%[1]s == 1 or on () max_over_time(%[1]s[60m]) ==
        1" $judges | query | sortByLabel "partition" | first -}} {{ $daemon := printf "%s,job=%q,instance=%q"
        $topic (label "job" $judge) (label "instance" $judge) -}} {{ $last := printf "(%[1]s or on ()
        last_over_time(%[1]s[60m]))" (printf "{__name__=~`streamest_%%[1]s`,%s,partition=~`%s|`,kind=~`%s|`}"
        $daemon (label "partition" $judge) $labels.kind) -}} {{ with label "partition" $judge }}Partition
        {{ . }}: {{ end -}} {{ with printf $last "changed_ratio" | printf "100 * %s" | query -}} {{ $of
        := first . | label "of" }}{{ first . | value | printf "%.0f" }}% of {{ $of }}, {{ with printf
        $last "changed_peak_ratio" | printf "100 * %s > 0" | query }}up from at most {{ first . | value
        | printf "%.2g" }}% {{- else }}{{ if match "keys have|key with" $of }}which none had{{ else }}up
        from none{{ end }}{{ end }}. {{- else -}} {{ range printf $last "judged_distinct" | query }}{{
        value . | printf "%.0f" }} keys in the last window,{{ end }} {{ range printf $last "usual_distinct"
        | query }}against a usual {{ value . | printf "%.0f" }}.{{ end }} {{- end }} See when and into
        what: streamest history {{ $labels.topic }} --since 6h --window 5m {{- range printf $last "(topic_)?info"
        | printf "topk(1, %s)" | query }} {{- with label "symbol" . }}{{ if ne . "key" }} --symbol ''{{
        . }}''{{ end }}{{ end }} {{- with label "flags" . }} {{ . }}{{ end }}{{ end }}'
      runbook_url: docs/runbook.md#streamestkeysreplaced
- name: streamest.topics
  rules:
  - record: alert:streamest_change_accepted:condition
    expr: max by (cluster, kafka_cluster, namespace, topic, kind) (last_over_time(streamest_keys_accepted[20m])
      unless last_over_time(streamest_keys_excused[20m])) and ignoring (owner) present_over_time(topic:streamest_change:paging{kind!~"replaced|moved"}[1d])
      unless ignoring (owner) topic:streamest_change:paging
  - alert: StreamestChangeAccepted
    expr: alert:streamest_change_accepted:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
      or ignoring (owner) alert:streamest_change_accepted:condition
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }} is still changed ({{ $labels.kind }}), and that now counts as its
        usual'
      runbook_url: docs/runbook.md#streamestchangeaccepted
  - record: alert:streamest_topic_unjudged:condition
    expr: max by (cluster, kafka_cluster, namespace, topic) (present_over_time(streamest_keys_unjudged[1d]))
      and on (cluster, kafka_cluster, namespace, topic) present_over_time(topic:streamest_has_records:max[15m])
      unless topic:streamest_keys_judged:lately
  - alert: StreamestTopicUnjudged
    expr: alert:streamest_topic_unjudged:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
      or ignoring (owner) alert:streamest_topic_unjudged:condition
    for: 120m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }} has keys but is not judged, so a change would not page'
      description: '{{ $why := printf "topk(1, sum by (reason) (count_over_time(streamest_keys_unjudged{cluster=%q,kafka_cluster=%q,namespace=%q,topic=%q}[1d])))"
        $labels.cluster $labels.kafka_cluster $labels.namespace $labels.topic | query | first | label
        "reason" -}} {{ if eq $why "windows_off" }}The worker runs with --window 0. {{- else if eq $why
        "deleted" }}Its records are deleted before they can be read. {{- else if eq $why "few_records"
        }}Its records with a key are too few, or come only in bursts. {{- else }}It has not yet had 8
        steady windows of 100 records.{{ end }}'
      runbook_url: docs/runbook.md#streamesttopicunjudged
  - record: alert:streamest_topic_silent:condition
    expr: topic:streamest_has_records:silent + 1 and present_over_time(topic:streamest_has_records:steady[1d])
      unless present_over_time(topic:streamest_has_records:silent[180m] offset 1350m) unless present_over_time(topic:streamest_has_records:silent[180m]
      offset 9990m) unless on (cluster, kafka_cluster, namespace, topic) {__name__=~"streamest_(silent_yesterday|lag_records|partition_unavailable|(topic_)?held_back_offsets)"}
      > 0
  - alert: StreamestTopicSilent
    expr: alert:streamest_topic_silent:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
      or ignoring (owner) alert:streamest_topic_silent:condition
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }} has had no records for 40 minutes'
      description: Its records came steadily until then, and it is not usually silent at this time. A
        producer has probably stopped.
      runbook_url: docs/runbook.md#streamesttopicsilent
  - record: alert:streamest_hot_symbol:condition
    expr: "max without (job, owner, partition) (\n  last_over_time(window:streamest_hot_symbol:ratio[3m])\
      \ > 0\n  or window:streamest_top_symbol_ratio:max > 0.1\n  and window:streamest_top_symbol_ratio:max\
      \ * window:streamest_distinct_symbols:max > 5\n  and present_over_time(window:streamest_hot_symbol:lasting[180m])\n\
      )"
  - alert: StreamestHotSymbol
    expr: alert:streamest_hot_symbol:condition * ignoring (kind, owner) group_left (owner) topic:streamest_owner:info
      or ignoring (owner) alert:streamest_hot_symbol:condition
    for: 15m
    keep_firing_for: 30m
    labels:
      severity: warning
    annotations:
      summary: One symbol has {{ $value | humanizePercentage }} of {{ $labels.topic }}, or of one of its
        partitions
      runbook_url: docs/runbook.md#streamesthotsymbol
- name: streamest.alerts
  rules:
  - alert: StreamestPartitionSilent
    expr: last_over_time(partition:streamest_symbols:share_of_topic[3m]) == 0 and partition:streamest_symbols:usual_share_of_topic
      * ignoring (partition) group_left last_over_time(topic:streamest_symbols:rate5m[3m]) * 300 > 100
      unless on (cluster, kafka_cluster, namespace, job, owner, topic, partition) {__name__=~"streamest_(lag_records|held_back_offsets|partition_unavailable)"}
      > 0
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }}/{{ $labels.partition }} gets no records, while the rest of its topic
        does'
      runbook_url: docs/runbook.md#streamestpartitionsilent
  - alert: StreamestPartitionUnavailable
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic, partition) (streamest_partition_unavailable
      or last_over_time(streamest_partition_unavailable[1m])) > 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: streamest cannot read {{ $labels.topic }}{{ with $labels.partition }}/{{ . }}{{ end }}
      runbook_url: docs/runbook.md#streamestpartitionunavailable
  - alert: StreamestOffsetsHeldBack
    expr: "(\n  last_over_time(partition:streamest_held_back_offsets:max[3m]) > 0\n  unless partition:streamest_symbols:rate5m\
      \ > 0\n  unless resets(partition:streamest_held_back_offsets:max[5m]) > 0\n) or (\n  last_over_time(topic:streamest_held_back_offsets:max[3m])\n\
      \  > max by (cluster, kafka_cluster, namespace, job, owner, topic) (last_over_time(streamest_topic_records[3m]))\n\
      \  unless resets(topic:streamest_held_back_offsets:max[10m]) > 0\n  unless ignoring (job, owner,\
      \ partition) last_over_time(partition:streamest_held_back_offsets:max[3m]) > 0\n)"
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: An open transaction holds back {{ $value | humanize }} offsets of {{ $labels.topic }}{{
        with $labels.partition }}/{{ . }}{{ end }}
      runbook_url: docs/runbook.md#streamestoffsetsheldback
  - alert: StreamestClipRateHigh
    expr: partition:streamest_clip_ratio:max > 0.2 and (window:streamest_bounded:usual > 0.5 or (partition:streamest_clip_ratio:max
      < 0.99 unless partition:streamest_window_symbols:max))
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: The cap is too small for {{ $labels.topic }}/{{ $labels.partition }}
      runbook_url: docs/runbook.md#streamestclipratehigh
  - alert: StreamestEstimatesStale
    expr: partition:streamest_symbols:rate5m > 1 and changes(partition:streamest_window_end_timestamp_seconds:max[30m])
      == 0 unless on (cluster, kafka_cluster, namespace, job, owner, topic) streamest_window_seconds >
      1200
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.topic }}/{{ $labels.partition }} has records but no new figures'
      runbook_url: docs/runbook.md#streamestestimatesstale
  - alert: StreamestLagGrowing
    expr: last_over_time(partition:streamest_lag_records:max[3m]) > 10000 and deriv(partition:streamest_lag_records:max[5m])
      > 0
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: streamest is falling behind on {{ $labels.topic }}/{{ $labels.partition }}
      runbook_url: docs/runbook.md#streamestlaggrowing
  - alert: StreamestMostRecordsSkipped
    expr: last_over_time(topic:streamest_records_skipped:ratio_rate5m[60m]) > 0.5
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: Most records of {{ $labels.topic }} give no symbol
      runbook_url: docs/runbook.md#streamestmostrecordsskipped
  - alert: StreamestSchemaRegistryDown
    expr: streamest_schema_registry_up == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: streamest is waiting for the schema registry
      runbook_url: docs/runbook.md#streamestschemaregistrydown
  - alert: StreamestWorkerDown
    expr: "up{job=\"streamest\"} == 0 or group by (cluster, job) (\n  present_over_time(up{job=\"streamest\"\
      , cluster!=\"\"}[1d])\n  unless on (cluster) up{job=\"streamest\"}\n) or on (job) (\n  absent(up{job=\"\
      streamest\"})\n  unless on () (up{job=\"streamest-watch\"} unless on () present_over_time(up{job=\"\
      streamest\"}[1d]))\n)"
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: A streamest worker does not answer
      runbook_url: docs/runbook.md#streamestworkerdown
  - alert: StreamestTopicUnwatched
    expr: max by (cluster, kafka_cluster, namespace, job, owner, topic) (streamest_info) unless on (cluster,
      kafka_cluster, namespace, job, owner, topic) streamest_symbols_total unless on (cluster, kafka_cluster,
      namespace, job, owner, topic) streamest_partition_unavailable > 0 unless on (cluster, kafka_cluster,
      namespace, job) streamest_broker_up == 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: Workers are up, but none reads {{ $labels.topic }}
      runbook_url: docs/runbook.md#streamesttopicunwatched
  - alert: StreamestBrokerUnreachable
    expr: streamest_broker_up == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: A streamest process cannot reach Kafka
      runbook_url: docs/runbook.md#streamestbrokerunreachable
  - alert: StreamestWatchDown
    expr: "up{job=\"streamest-watch\"} == 0 or group by (cluster, job) (\n  present_over_time(up{job=\"\
      streamest-watch\", cluster!=\"\"}[1d])\n  unless on (cluster) up{job=\"streamest-watch\"}\n) or\
      \ on (job) (absent(up{job=\"streamest-watch\"}) and on () present_over_time(up{job=\"streamest-watch\"\
      }[1d]))"
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: streamest watch does not answer
      runbook_url: docs/runbook.md#streamestwatchdown
  - alert: StreamestWatchStale
    expr: "(\n  topic:streamest_sample_age_seconds:stale\n  or max by (cluster, kafka_cluster, namespace,\
      \ job, owner, topic) (streamest_topic_errors_total) > 0\n  unless on (cluster, kafka_cluster, namespace,\
      \ job, owner, topic) streamest_topic_sampled_timestamp_seconds\n) unless on (cluster, kafka_cluster,\
      \ namespace, job) streamest_broker_up == 0"
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: streamest watch has no recent sample of {{ $labels.topic }}
      runbook_url: docs/runbook.md#streamestwatchstale
