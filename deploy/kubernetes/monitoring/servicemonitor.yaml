apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: streamest
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: streamest}
  endpoints:
    - {port: metrics, interval: 15s}
