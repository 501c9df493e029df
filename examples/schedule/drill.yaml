# Backs PostgreSQL up every six hours, and every Sunday proves on a second server that the newest backup restores.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: postgresql-scratch
spec:
  scratch: true
  command:
    pod: {name: postgresql-scratch-0}
    backup: [pg_dump, --username=postgres, --format=custom, app]
    restore: [pg_restore, --username=postgres, --clean, --if-exists, --single-transaction, --dbname=app]
---
apiVersion: lifeboat.dev/v1alpha1
kind: BackupSchedule
metadata:
  name: postgresql
spec:
  schedule: "0 */6 * * *"
  jitter: 15m
  template:
    targetRef: {name: postgresql}
    storageRef: {name: offsite}
  retention: {keepWithin: 2d, keepDaily: 14}
  drill:
    schedule: "0 5 * * SUN"
    targetRef: {name: postgresql-scratch}
    check:
      # Divides by zero, and so fails, when the table is empty.
      command: [psql, --username=postgres, --dbname=app, "--command=SELECT 1 / count(*) FROM orders"]
