{{/* The `component` label becomes the Prometheus job, whose name the alerts look for. */}}
{{- define "streamest.labels" -}}
app.kubernetes.io/name: streamest
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: {{ eq .Values.mode "run" | ternary "streamest" "streamest-watch" }}
{{- end }}

{{/* No selector has `cluster`, so that it can be set on a release that exists. */}}
{{- define "streamest.allLabels" -}}
{{ include "streamest.labels" . }}
{{- with .Values.cluster }}
cluster: {{ quote . }}
{{- end }}
{{- end }}

{{- define "streamest.metadata" -}}
name: {{ .Release.Name | quote }}
labels:
  {{- include "streamest.allLabels" . | nindent 2 }}
{{- end }}

{{/* A Deployment's selector cannot change, so each mode has a Deployment of its own. */}}
{{- define "streamest.deployment" -}}
{{ .Release.Name | trimSuffix (printf "-%s" .Values.mode) }}-{{ .Values.mode }}
{{- end }}

{{/* Empty for the namespace's default account. */}}
{{- define "streamest.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (.Values.serviceAccount.create | ternary .Release.Name "") }}
{{- end }}

{{- define "streamest.monitoringMetadata" -}}
name: {{ .Release.Name | quote }}
labels:
  {{- include "streamest.labels" . | nindent 2 }}
  {{- with .Values.monitoring.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
