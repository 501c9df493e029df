apiVersion: lifeboat.dev/v1alpha1
kind: BackupSchedule
metadata:
  name: nightly
  annotations:
    argocd.argoproj.io/sync-wave: "2"
spec:
  schedule: "30 2 * * *"
  immediate: true
  template:
    targetRef: {name: cache}
    storageRef: {name: offsite}
  retention: {keepDaily: 7, keepWeekly: 4}
  maxAge: 26h
