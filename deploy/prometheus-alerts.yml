# Example rules, for a scrape job named `eap`:
#   - job_name: eap
#     authorization: {credentials_file: /etc/prometheus/eap.token}
#     static_configs: [{targets: ["line1.example:8080"]}]
groups:
  - name: eap
    rules:
      - alert: StationSilent
        expr: up{job="eap"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: StationRestarting
        expr: changes(eap_start_time_seconds[15m]) > 2
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} keeps restarting. Read its log."}
      - alert: StoreFailing
        expr: eap_store_writable == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write its store, so all of its links are closed."}
      - alert: DiskFilling
        expr: eap_disk_low == 1 or predict_linear(eap_disk_free_bytes[6h], 3 * 86400) < 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is low, or will be full within three days."}
      - alert: CommitsSlow
        expr: histogram_quantile(0.99, rate(eap_commit_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is slow, and every tool waits for it."}
      - alert: MesBehind
        expr: eap_backlog_age_seconds > 300 or eap_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Events of {{ $labels.instance }} do not reach the broker. They wait in the store."}
      - alert: BrokerRefuses
        expr: eap_undelivered_events > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The broker refuses events of {{ $labels.instance }}. Check its ACL and size limit."}
      - alert: ReloadRefused
        expr: eap_reload_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A file on {{ $labels.instance }} is bad, and the next start would fail. Run `eap check`."}
      - alert: ToolNotReady
        expr: eap_tool_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.tool }} is not ready. The console says at which stage, and why."}
      - alert: CellHeld
        expr: eap_cell_held == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.cell }} waits for a person. The console says why."}
      - alert: ToolUnsteady
        expr: increase(eap_tool_link_losses_total[15m]) > 3 or increase(eap_tool_timeouts_total[15m]) > 3
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.tool }} keeps losing its link, or does not answer."}
      - alert: AcknowledgesSlow
        expr: histogram_quantile(0.99, rate(eap_tool_acknowledge_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.tool }} waits long for its acknowledges."}
