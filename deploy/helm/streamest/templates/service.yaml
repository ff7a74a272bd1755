apiVersion: v1
kind: Service
metadata:
  {{- include "streamest.metadata" . | nindent 2 }}
spec:
  clusterIP: None  # each process has its own partitions or topics, so each must be scraped
  publishNotReadyAddresses: true  # an unready process's metrics say why
  selector:
    {{- include "streamest.labels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
