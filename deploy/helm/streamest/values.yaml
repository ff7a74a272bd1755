# `watch` samples every topic of a cluster. `run` reads every record of the topics that you name.
mode: watch

image:
  repository: ""  # where you pushed the image
  tag: ""  # the chart's appVersion if empty
  pullSecrets: []  # names of Secrets

replicas: 1

# A name for the Kafka cluster, if one Prometheus sees several. It becomes the label `cluster`.
cluster: ""

# The daemon's flags, without their dashes. A list suits brokers, topic and property.
settings: {}
#  brokers: kafka:9092
#  topic: [orders, payments]
#  client-config: /etc/streamest/client.properties
#  property: [client.rack=eu-west-1a]

# The most that each `watch` process fetches in a round, unless `settings` has max-total-bytes.
maxTotalBytes: 1GB  # empty for no cap

# The text of a file for --topic-settings, as from `--set-file topicSettings=topics.toml`.
topicSettings: ""

# A Secret whose files appear in /etc/streamest.
credentialsSecret: ""

# The container's variables, as Kubernetes takes them. A property can refer to one as ${env:NAME}.
env: []
#  - {name: PASSWORD, valueFrom: {secretKeyRef: {name: kafka, key: password}}}
envFrom: []

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}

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
  #  release: kube-prometheus-stack  # for that chart, the name of its Helm release
