# The dashboard and the alerts select job="tickgate": keep that name, and give one job to each journal's servers.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tickgate
    static_configs:
      - targets: ["tickgate:9551"]
