# A backup every night, thinned out over a year. The target and storage are those of examples/quickstart.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupSchedule
metadata:
  name: nightly
spec:
  schedule: "30 2 * * *"
  timeZone: Europe/Berlin
  immediate: true
  template:
    targetRef: {name: cache}
    storageRef: {name: offsite}
  retention: {keepLast: 3, keepDaily: 7, keepWeekly: 4, keepMonthly: 12}
  maxAge: 26h
