{{- if .Values.monitoring.rules }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "streamest.monitoringMetadata" . | nindent 2 }}
spec:
  {{- .Files.Get "generated/rules.yaml" | nindent 2 }}
{{- end }}
