apiVersion: lifeboat.dev/v1alpha1
kind: Backup
metadata:
  name: first
spec:
  targetRef: {name: cache}
  storageRef: {name: offsite}
