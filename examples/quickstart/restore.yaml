# Checks the whole backup, takes a safety backup, restores, and rolls back if that fails.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: back-to-first
spec:
  targetRef: {name: cache}
  from:
    backupRef: {name: first}
