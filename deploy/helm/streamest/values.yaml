# `watch` samples every topic of a cluster. `run` reads every record of the topics that you name.
mode: watch

image:
  repository: ""  # where you pushed the image
  tag: ""  # the chart's appVersion if empty
  pullSecrets: []  # names of Secrets

replicas: 1

# The daemon's flags, without their dashes. Use a list for a flag that can be repeated.
settings: {}
#  brokers: kafka:9092
#  topic: [orders, payments]
#  client-config: /etc/streamest/client.properties

# A Secret whose files appear in /etc/streamest.
credentialsSecret: ""

# The pods' identity, to which a cloud can tie a role.
serviceAccount:
  create: false  # if false and there is no name, the pods use the namespace's default account
  name: ""  # the release's name if it is created and this is empty
  annotations: {}
  #  eks.amazonaws.com/role-arn: arn:aws:iam::123456789012:role/streamest

# The limit is above the worst case that `run` logs for 64 partitions at the default settings.
resources:
  requests: {cpu: 250m, memory: 256Mi}
  limits: {memory: 1Gi}

# These need the Prometheus Operator.
monitoring:
  serviceMonitor: false
  rules: false  # they cover both daemons, so turn them on in one release only
  labels: {}  # by which your Prometheus selects the two
