global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts look for this job's name. Without tokens, the daemon needs --allow-host dmdcd.
  # With them, give the job a read token:
  #   authorization:
  #     credentials_file: /run/secrets/dmdcd_token
  - job_name: dmdcd
    static_configs:
      - targets: ["dmdcd:7741"]
