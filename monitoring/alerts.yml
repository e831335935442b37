# Prometheus's alert rules for `plante metrics`. The scrape job must be called `plante`.
groups:
  - name: plante
    rules:
      - alert: PlanteOutputMayBeOn
        expr: plante_run_output_may_be_on == 1
        labels:
          severity: critical
        annotations:
          summary: &run "{{ $labels.procedure }}{{ with $labels.battery }} on {{ . }}{{ end }} at {{ $labels.instance }}"
          description: An instrument may be driving current with nobody watching. Run `plante off` on its PC.

      - alert: PlanteRunTripped
        expr: plante_run_status{status="tripped"} == 1
        labels:
          severity: critical
        annotations:
          summary: *run
          description: A limit or a fault has stopped the run. `plante status` on its PC says why.

      - alert: PlanteRunSilent
        expr: plante_run_silent == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: *run
          description: The run has no readings. Its bench is unplugged, a sensor has failed, or its process has hung.

      - alert: PlanteRunInterrupted
        expr: plante_run_status{status="interrupted"} == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: *run
          description: No process is running this run. Resume or abort it.

      - alert: PlanteQueueStopped
        expr: plante_run_queue_stopped == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: *run
          description: The next run of the queue has not begun. `plante status` on its PC says why.

      - alert: PlanteWaitingForOperator
        expr: plante_run_waiting == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: *run
          description: The run cannot go on until somebody answers its prompt.

      - alert: PlantePcSilent
        expr: up{job="plante"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}"
          description: The PC, its network or `plante metrics` is down. Nothing is known of its runs.

      - alert: PlanteLogUnreadable
        expr: plante_unreadable_logs > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}"
          description: The log of an unfinished run cannot be read. The board on that PC says why.

      # A run stops when its disk is full. Ten days of one run take about 60 MB.
      - alert: PlanteDiskNearlyFull
        expr: plante_disk_free_bytes < 500e6
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.folder }} at {{ $labels.instance }}"
          description: Less than 500 MB is left for the logs. Free some space.
