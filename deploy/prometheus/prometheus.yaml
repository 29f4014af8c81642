# Scrapes both services on this machine. With a token, add to each job: authorization: {credentials_file: FILE}
global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: lowtide
    static_configs: [{targets: ["127.0.0.1:8751"]}]
  - job_name: lowtide-optimizer  # only if you run `lowtide serve`
    static_configs: [{targets: ["127.0.0.1:8750"]}]
