# For the replicas of deploy/kubernetes. Naming each pod, rather than discovering them, shows a missing one as down.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tickgate
    static_configs:
      - targets:
          - tickgate-0.replicas.tickgate.svc:9551
          - tickgate-1.replicas.tickgate.svc:9551
