# The one file to edit. Then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: default
resources: [base]

images:
  - name: streamest
    newName: registry.example.com/streamest  # where you pushed the image
    newTag: 0.2.0

replicas:
  - {name: streamest, count: 1}

# Any flag of `streamest run`, as a variable.
configMapGenerator:
  - name: streamest
    literals:
      - STREAMEST_BROKERS=kafka:9092
      - STREAMEST_TOPIC=orders
      # For a secured cluster, after making the Secret as in docs/deploy.md:
      # - STREAMEST_CLIENT_CONFIG=/etc/streamest/client.properties

# With the Prometheus Operator:
# components: [monitoring]
# labels:
#   - pairs:
#       release: kube-prometheus-stack  # That chart sees only what has its release's name here.
#       cluster: eu  # Only if one Prometheus sees several Kafka clusters: the name of this one.
