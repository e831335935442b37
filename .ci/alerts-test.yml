# For `promtool test rules`. Each alert must be quiet, then fire, then end. A value lasts a minute.
rule_files: [../monitoring/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'plante_run_output_may_be_on{instance="pc1", procedure="nife", battery="van"}', values: 0 0 1 0 }
    alert_rule_test:
      - { alertname: PlanteOutputMayBeOn, eval_time: 1m }
      - alertname: PlanteOutputMayBeOn
        eval_time: 2m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, battery: van, severity: critical }
            exp_annotations:
              summary: nife on van at pc1
              description: An instrument may be driving current with nobody watching. Run `plante off` on its PC.
      - { alertname: PlanteOutputMayBeOn, eval_time: 3m }

  - interval: 1m
    input_series:
      - { series: 'plante_run_queue_stopped{instance="pc1", procedure="nife"}', values: 0 1 1 1 0 }
    alert_rule_test:
      - { alertname: PlanteQueueStopped, eval_time: 2m }
      - alertname: PlanteQueueStopped
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, severity: warning }
            exp_annotations:
              summary: nife at pc1
              description: The next run of the queue has not begun. `plante status` on its PC says why.
      - { alertname: PlanteQueueStopped, eval_time: 4m }

  - interval: 1m
    input_series:
      - { series: 'plante_run_status{instance="pc1", procedure="nife", status="tripped"}', values: 0 0 1 stale }
      - { series: 'plante_run_status{instance="pc1", procedure="nife", status="running"}', values: 1 1 0 stale }
    alert_rule_test:
      - { alertname: PlanteRunTripped, eval_time: 1m }
      - alertname: PlanteRunTripped
        eval_time: 2m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, status: tripped, severity: critical }
            exp_annotations:
              summary: nife at pc1
              description: A limit or a fault has stopped the run. `plante status` on its PC says why.
      - { alertname: PlanteRunTripped, eval_time: 3m }

  - interval: 1m
    input_series:
      - { series: 'plante_run_silent{instance="pc1", procedure="nife", battery="van"}', values: 1 0 1 1 0 }
    alert_rule_test:
      - { alertname: PlanteRunSilent, eval_time: 2m }
      - alertname: PlanteRunSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, battery: van, severity: critical }
            exp_annotations:
              summary: nife on van at pc1
              description: The run has no readings. Its bench is unplugged, a sensor has failed, or its process has hung.
      - { alertname: PlanteRunSilent, eval_time: 4m }

  - interval: 1m
    input_series:
      - { series: 'plante_run_status{instance="pc1", procedure="nife", battery="van", status="interrupted"}', values: 0 1 1 1 0 }
      - { series: 'plante_run_status{instance="pc1", procedure="nife", battery="van", status="paused"}', values: 1x4 }
    alert_rule_test:
      - { alertname: PlanteRunInterrupted, eval_time: 2m }
      - alertname: PlanteRunInterrupted
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, battery: van, status: interrupted, severity: warning }
            exp_annotations:
              summary: nife on van at pc1
              description: No process is running this run. Resume or abort it.
      - { alertname: PlanteRunInterrupted, eval_time: 4m }

  - interval: 1m
    input_series:
      - { series: 'plante_run_waiting{instance="pc1", procedure="nife", battery="van"}', values: 1x5 0 }
    alert_rule_test:
      - { alertname: PlanteWaitingForOperator, eval_time: 4m }
      - alertname: PlanteWaitingForOperator
        eval_time: 5m
        exp_alerts:
          - exp_labels: { instance: pc1, procedure: nife, battery: van, severity: warning }
            exp_annotations:
              summary: nife on van at pc1
              description: The run cannot go on until somebody answers its prompt.
      - { alertname: PlanteWaitingForOperator, eval_time: 6m }

  - interval: 1m
    input_series:
      - { series: 'up{instance="pc1", job="plante"}', values: 1 0 0 1 }
      - { series: 'up{instance="pc1", job="other"}', values: 0x3 }
    alert_rule_test:
      - { alertname: PlantePcSilent, eval_time: 1m }
      - alertname: PlantePcSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: { instance: pc1, job: plante, severity: critical }
            exp_annotations:
              summary: pc1
              description: The PC, its network or `plante metrics` is down. Nothing is known of its runs.
      - { alertname: PlantePcSilent, eval_time: 3m }

  - interval: 1m
    input_series:
      - { series: 'plante_unreadable_logs{instance="pc1"}', values: 0 2 2 0 }
    alert_rule_test:
      - { alertname: PlanteLogUnreadable, eval_time: 1m }
      - alertname: PlanteLogUnreadable
        eval_time: 2m
        exp_alerts:
          - exp_labels: { instance: pc1, severity: warning }
            exp_annotations:
              summary: pc1
              description: The log of an unfinished run cannot be read. The board on that PC says why.
      - { alertname: PlanteLogUnreadable, eval_time: 3m }

  - interval: 1m
    input_series:
      - { series: 'plante_disk_free_bytes{instance="pc1", folder="/runs"}', values: 6e8 6e8 4e8 4e8 9e9 }
    alert_rule_test:
      - { alertname: PlanteDiskNearlyFull, eval_time: 2m }
      - alertname: PlanteDiskNearlyFull
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: pc1, folder: /runs, severity: warning }
            exp_annotations:
              summary: /runs at pc1
              description: Less than 500 MB is left for the logs. Free some space.
      - { alertname: PlanteDiskNearlyFull, eval_time: 4m }
