apiVersion: v1
kind: Service
metadata:
  name: streamest  # becomes the job label that StreamestWorkerDown looks for
spec:
  clusterIP: None  # each worker has its own partitions, so each must be scraped
  publishNotReadyAddresses: true  # an unready worker's metrics say why
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
