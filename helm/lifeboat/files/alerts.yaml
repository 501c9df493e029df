# Every replica reports the same gauges. "max by" makes one alert of them, which outlasts a restart.
groups:
  - name: lifeboat
    rules:
      - alert: LifeboatScheduleStale
        expr: >-
          time() > max by (namespace, schedule) (lifeboat_schedule_stale_timestamp_seconds)
          unless max by (namespace, schedule) (lifeboat_schedule_suspended) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Schedule {{ $labels.namespace }}/{{ $labels.schedule }} has no recent good backup.
          description: Run "kubectl describe lbschedule {{ $labels.schedule }} -n {{ $labels.namespace }}".
      - alert: LifeboatBackupFailed
        expr: max by (namespace, schedule) (lifeboat_schedule_last_result{result="Failed"}) == 1
        labels: {severity: warning}
        annotations:
          summary: The last backup of schedule {{ $labels.namespace }}/{{ $labels.schedule }} failed.
          description: Run "kubectl get lbbackup -o wide -n {{ $labels.namespace }}" for the reason.
      - alert: LifeboatBackupDamaged
        expr: max by (namespace, target) (lifeboat_backups{state=~"Damaged|Lost"}) > 0
        labels: {severity: critical}
        annotations:
          summary: A backup of {{ $labels.namespace }}/{{ $labels.target }} is damaged or lost.
          description: Take a new one, then see "kubectl get lbbackup -o wide -n {{ $labels.namespace }}".
      - alert: LifeboatBackupUnverified
        expr: max by (namespace, target) (lifeboat_backups{state="Overdue"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A backup of {{ $labels.namespace }}/{{ $labels.target }} is overdue for verification.
          description: Check that its BackupStorage is Ready, and has the identity that decrypts it.
      - alert: LifeboatDrillFailed
        expr: max by (namespace, schedule) (lifeboat_schedule_last_drill_result{result="Failed"}) == 1
        labels: {severity: critical}
        annotations:
          summary: The last drill of schedule {{ $labels.namespace }}/{{ $labels.schedule }} failed.
          description: Its backups may not be restorable. The schedule's status.lastDrill has the cause.
      - alert: LifeboatDrillUnverified
        expr: max by (namespace, schedule) (lifeboat_schedule_last_drill_result{result="Unverified"}) == 1
        labels: {severity: warning}
        annotations:
          summary: The last drill of schedule {{ $labels.namespace }}/{{ $labels.schedule }} read nothing back.
          description: Give the drill a check.
      - alert: LifeboatDown
        expr: absent(lifeboat_leader == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No Lifeboat operator is leading, so no backups are taken.
          description: Check the operator's pods, and that Prometheus scrapes them.
