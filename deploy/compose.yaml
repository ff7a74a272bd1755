# Kafka, producers whose ids collapse, both daemons, Prometheus, Alertmanager and Grafana. For trying
# it out: nothing here has a password. The dashboards are at http://127.0.0.1:3000.
name: streamest

services:
  kafka:
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_SEGMENT_BYTES: 50000000
      KAFKA_LOG_RETENTION_BYTES: 200000000
    ports: ["127.0.0.1:9092:9092"]
    healthcheck:
      # The worker never creates a source topic, so the broker is healthy once this one exists.
      test:
        - CMD-SHELL
        - >-
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092
          --create --if-not-exists --topic orders --partitions 4
      interval: 15s
      timeout: 30s
      retries: 10

  streamest:
    build: ..
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    environment:
      STREAMEST_BROKERS: kafka:19092
      STREAMEST_TOPIC: orders
      STREAMEST_WINDOW: 1m
    ports: ["127.0.0.1:9464:9464"]
    depends_on:
      kafka: {condition: service_healthy}

  watch:
    build: ..
    command: [watch]
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    environment:
      STREAMEST_BROKERS: kafka:19092
      STREAMEST_EVERY: 1m
    ports: ["127.0.0.1:9465:9464"]
    depends_on:
      kafka: {condition: service_healthy}

  producer: &producer
    build: ..
    # The demo's script in half an hour: retries from minute 11, and a collapse from minute 20.
    command: [demo, --brokers, "kafka:19092", --produce-to, orders, --seconds, "1800"]
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    healthcheck: {disable: true}
    depends_on:
      kafka: {condition: service_healthy}

  # A second topic, which only `watch` covers. It has retries from minute 22, and a collapse
  # from minute 40.
  clicks:
    <<: *producer
    command: [demo, --brokers, "kafka:19092", --produce-to, clicks, --seconds, "3600"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/streamest.json:/etc/grafana/dashboards/streamest.json:ro
      - ./grafana/overview.json:/etc/grafana/dashboards/overview.json:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
