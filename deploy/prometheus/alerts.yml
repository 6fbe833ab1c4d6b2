groups:
  - name: fva
    rules:
      - alert: FvaOnboardLinkDown
        expr: fva_port_up{profile!=""} == 0  # one lost packet is enough: it may be the one with the brake commands
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.vehicle }}: data is missing on the on-board link {{ $labels.port }}"

      - alert: FvaVehiclePortDown
        expr: fva_port_up{profile=""} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.vehicle }}: the data of port {{ $labels.port }} is not all fresh"

      - alert: FvaControlLoopSilent
        expr: fva_control_live == 0
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.vehicle }}: the control loop does not run"

      - alert: FvaGatewayUnreachable
        expr: up{job="fva"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.vehicle }}: the gateway does not answer"

      - alert: FvaCriticalFault
        expr: fva_fault_active{severity="critical"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.vehicle }}: the fault {{ $labels.fault }} is active"

      - alert: FvaDegraded
        expr: fva_health{status="degraded"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: degraded for 15 minutes"

      - alert: FvaSdtErrors
        expr: sum by (vehicle, port) (increase(fva_sdt_errors_total[5m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: SDT refuses packets on {{ $labels.port }}"

      - alert: FvaCyclesLate
        expr: histogram_quantile(0.99, sum by (vehicle, le) (rate(fva_cycle_lateness_seconds_bucket[5m]))) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: more than 1 % of cycles start over 10 ms late"

      - alert: FvaRestarting
        expr: resets(fva_uptime_seconds[15m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: the gateway keeps restarting"

      - alert: FvaValuesForced
        expr: fva_forces > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: values have been forced for half an hour"

      - alert: FvaRecorderFailing
        expr: fva_recorder_state{state="failing"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: nothing is being recorded"

      # A tunnel or a night in the depot is no alarm.
      - alert: FvaVehicleSilent
        expr: count by (vehicle) (present_over_time(up{job="fva"}[7d])) unless on (vehicle) present_over_time(up{job="fva"}[1d])
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.vehicle }}: nothing heard for a day"
