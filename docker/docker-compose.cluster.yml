# Three NATS servers and three daemons behind HAProxy, and a simulated sensor: http://127.0.0.1:7741/
# It shows the parts on one host. To outlive a machine, put each server and daemon on its own.

x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-nats: &nats
  <<: *hardened
  image: ${NATS_IMAGE:-nats:2.12}
  command: [--config, /etc/nats/nats.conf]

x-dmdcd: &dmdcd
  <<: *hardened
  image: ${DMDCD_IMAGE:-dmdcd:local}
  pull_policy: never
  volumes: ["./secrets:/secrets:ro"]
  environment:
    DMDCD_NATS: nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
    DMDCD_NATS_MAX_BYTES: ${DMDCD_NATS_MAX_BYTES:-}
    DMDCD_PARTITIONS: ${DMDCD_PARTITIONS:-}
    DMDCD_ALLOW_ANONYMOUS: "true"
    DMDCD_TOKEN_FILE: ${DMDCD_TOKEN_FILE:-}

services:
  nats1:
    <<: *nats
    environment: { SERVER_NAME: nats1 }
    volumes: ["./cluster/nats.conf:/etc/nats/nats.conf:ro", "nats1:/data"]
  nats2:
    <<: *nats
    environment: { SERVER_NAME: nats2 }
    volumes: ["./cluster/nats.conf:/etc/nats/nats.conf:ro", "nats2:/data"]
  nats3:
    <<: *nats
    environment: { SERVER_NAME: nats3 }
    volumes: ["./cluster/nats.conf:/etc/nats/nats.conf:ro", "nats3:/data"]

  dmdcd1:
    <<: *dmdcd
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE_IMAGE: ${BASE_IMAGE:-debian:bookworm-slim}
        BUILD_IMAGE: ${BUILD_IMAGE:-}
  dmdcd2:
    <<: *dmdcd
    depends_on: [dmdcd1]
  dmdcd3:
    <<: *dmdcd
    depends_on: [dmdcd1]

  haproxy:
    <<: *hardened
    image: ${HAPROXY_IMAGE:-haproxy:2.8}
    command: [haproxy, -W, -db, -f, /etc/haproxy/haproxy.cfg]
    ports:
      - 127.0.0.1:${DMDCD_PORT:-7740}:7740
      - 127.0.0.1:${DMDCD_HTTP_PORT:-7741}:7741
    volumes: ["./cluster/haproxy.cfg:/etc/haproxy/haproxy.cfg:ro"]

  sensor:
    <<: *hardened
    image: ${DMDCD_IMAGE:-dmdcd:local}
    pull_policy: never
    init: true
    healthcheck: { disable: true }
    command: [dmdc, simulate, drift, --retry, inf, --server, "haproxy:7740"]
    environment:
      DMDC_TOKEN: ${DMDC_TOKEN:-}
    depends_on: [dmdcd1, haproxy]

volumes:
  nats1:
  nats2:
  nats3:
