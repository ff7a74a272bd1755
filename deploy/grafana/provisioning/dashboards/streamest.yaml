apiVersion: 1
providers:
  - name: streamest
    type: file
    options:
      path: /etc/grafana/dashboards
