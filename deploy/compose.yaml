# Kafka, two workers, a replay of real AIS, the map and Prometheus, all published on loopback only.
#
#   export WAKELINE_TOKEN=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.yaml up --build
name: wakeline

x-wakeline: &wakeline
  build: ..
  environment: &environment
    WAKELINE_BOOTSTRAP: kafka:19092
    WAKELINE_CONNECT_TIMEOUT: 2m
  depends_on: [kafka]

services:
  kafka:
    image: apache/kafka:4.0.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"

  worker:
    <<: *wakeline
    command: [serve, --host, 0.0.0.0, --port, "9464"]
    restart: unless-stopped
    stop_grace_period: 30s
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:9464/readyz')"]
      interval: 10s
      start_period: 2m

  replay:
    <<: *wakeline
    command: [ingest, /data/new-york-demo.csv.gz, --speed, "30"]

  dashboard:
    <<: *wakeline
    command: [dashboard, --host, 0.0.0.0, --port, "8050"]
    restart: unless-stopped
    ports: ["127.0.0.1:8050:8050"]
    environment:
      <<: *environment
      WAKELINE_TOKEN: ${WAKELINE_TOKEN:?set it to a secret, which the map will ask for}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]
