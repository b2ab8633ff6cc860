# A demonstration on a SIMULATED clock. Its ports are published on loopback only.
name: tickgate

x-tickgate: &tickgate
  image: tickgate:0.1.0
  pull_policy: never  # it is built here, and published nowhere
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  credentials:
    <<: *tickgate
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    entrypoint: [sh, -c]
    command:
      - test -e /etc/tickgate/credentials/access.toml || tickgate credentials /etc/tickgate/credentials --host tickgate
    healthcheck: {disable: true}
    volumes:
      - credentials:/etc/tickgate/credentials

  tickgate:
    <<: *tickgate
    command:
      - serve
      - --listen=0.0.0.0:50551
      - --metrics=0.0.0.0:9551
      - --health=127.0.0.1:9552
      - --data=/var/lib/tickgate
      - --tls-cert=/etc/tickgate/credentials/server.pem
      - --tls-key=/etc/tickgate/credentials/server.key
      - --access=/etc/tickgate/credentials/access.toml
      - --overlay=/etc/tickgate/controls.toml
      - --wait-for-books
      # A day takes 12 minutes, and a bond weekly expires 3 minutes after the first start.
      - --clock=2027-01-20T13:00
      - --clock-speed=120
      - --feed-timeout=1200  # on that clock, so 10 real seconds
      - --decision-log-megabytes=500
      - --log-format=json
    ports: ["127.0.0.1:50551:50551"]
    volumes:
      - data:/var/lib/tickgate
      - credentials:/etc/tickgate/credentials:ro
      - ./controls.toml:/etc/tickgate/controls.toml:ro
    depends_on:
      credentials: {condition: service_completed_successfully}
    restart: unless-stopped

  simulator:
    <<: *tickgate
    command:
      - simulate
      - --server=tickgate:50551
      - --ca=/etc/tickgate/credentials/ca.pem
      - --token-file=/etc/tickgate/credentials/operator.token
    healthcheck: {disable: true}
    volumes:
      - credentials:/etc/tickgate/credentials:ro
    depends_on:
      tickgate: {condition: service_healthy}
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.5
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tickgate.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  credentials:
  data:
  prometheus:
