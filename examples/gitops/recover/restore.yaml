# Fills an empty database from the latest backup, once. It skips if there is data, or no backup yet.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: bootstrap
  annotations:
    argocd.argoproj.io/sync-wave: "1"
spec:
  targetRef: {name: cache}
  from:
    storageRef: {name: offsite}
    latest: {}
  onlyIfEmpty: true
