{{- $shared := .Files.Get "generated/pod.yaml" | fromYaml }}
{{- $settings := .Values.settings }}
{{- if not (or $settings.brokers (get $settings "client-config")) }}
{{- fail "set settings.brokers, or settings.client-config if that file names the brokers" }}
{{- end }}
{{- if and (eq .Values.mode "run") (not $settings.topic) }}
{{- fail "mode run needs settings.topic" }}
{{- end }}
{{- if and (eq .Values.mode "watch") (gt (int .Values.replicas) 1) (not $settings.id) }}
{{- fail "several replicas of watch need settings.id, or each would sample every topic" }}
{{- end }}
{{- if and (eq .Values.mode "run") .Values.topicSettings }}
{{- fail "topicSettings is for mode watch" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "streamest.deployment" . | quote }}
  labels:
    {{- include "streamest.allLabels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  {{- if eq .Values.mode "run" }}
  # A worker refuses to join workers that have other settings, so the old pods stop first.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 100%}
  {{- end }}
  selector:
    matchLabels:
      {{- include "streamest.labels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "streamest.allLabels" . | nindent 8 }}
      {{- if or .Values.podAnnotations .Values.topicSettings }}
      annotations:
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
        {{- with .Values.topicSettings }}
        # `watch` reads the file at its start, so a new text must bring new pods.
        checksum/topic-settings: {{ sha256sum . }}
        {{- end }}
      {{- end }}
    spec:
      {{- toYaml $shared.pod | nindent 6 }}
      {{- /* With --reuse-values, a release from an older chart has none of these. */}}
      {{- with pick .Values "nodeSelector" "tolerations" "affinity" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      {{- with include "streamest.serviceAccount" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: streamest
          image: {{ required "set image.repository to where you pushed the image" .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
          args:
            - {{ .Values.mode }}
            {{- if and (eq .Values.mode "watch") .Values.maxTotalBytes (not (hasKey $settings "max-total-bytes")) }}
            - {{ printf "--max-total-bytes=%s" .Values.maxTotalBytes | quote }}
            {{- end }}
            {{- if .Values.topicSettings }}
            - --topic-settings=/etc/streamest-topics/topics.toml
            {{- end }}
            {{- range $flag, $given := $settings }}
            {{- if and (kindIs "slice" $given) (has $flag (list "brokers" "schema-registry")) }}
            {{- $given = join "," $given }}
            {{- end }}
            {{- range $value := kindIs "slice" $given | ternary $given (list $given) }}
            {{- if not (kindIs "bool" $value) }}
            {{- /* toJson, because Helm would print the number 1000000 as 1e+06. */}}
            - {{ printf "--%s=%s" $flag (kindIs "string" $value | ternary $value (toJson $value)) | quote }}
            {{- else if $value }}
            - --{{ $flag }}
            {{- end }}
            {{- end }}
            {{- end }}
          {{- toYaml $shared.container | nindent 10 }}
          {{- with pick .Values "env" "envFrom" "resources" }}
          {{- toYaml . | nindent 10 }}
          {{- end }}
      {{- if or .Values.credentialsSecret .Values.topicSettings }}
          volumeMounts:
            {{- if .Values.credentialsSecret }}
            - {name: credentials, mountPath: /etc/streamest, readOnly: true}
            {{- end }}
            {{- if .Values.topicSettings }}
            - {name: topic-settings, mountPath: /etc/streamest-topics, readOnly: true}
            {{- end }}
      volumes:
        {{- with .Values.credentialsSecret }}
        - name: credentials
          secret: {secretName: {{ quote . }}, defaultMode: 0440}
        {{- end }}
        {{- if .Values.topicSettings }}
        - name: topic-settings
          configMap: {name: {{ quote .Release.Name }}}
        {{- end }}
      {{- end }}
