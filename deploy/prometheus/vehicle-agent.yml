# On each vehicle, for Prometheus in agent mode. Set the vehicle's number and the store's address.
# The flags that size the buffer are in docs/monitoring.md.
global:
  scrape_interval: 15s
scrape_configs:
  - job_name: fva
    sample_limit: 10000
    static_configs:
      - targets: ["127.0.0.1:8119"]
        labels: { vehicle: "my-vehicle" }
remote_write:
  - url: http://127.0.0.1:9090/api/v1/write
    queue_config:
      max_shards: 2          # a mobile link gains nothing from more
      max_backoff: 5s
      retry_on_http_429: true
    metadata_config: { send: false }
