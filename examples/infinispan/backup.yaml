# Everything, at one point in time: clients are turned away while the server reads the caches.
apiVersion: lifeboat.dev/v1alpha1
kind: Backup
metadata:
  name: cache-before-upgrade
spec:
  targetRef: {name: cache}
  storageRef: {name: offsite}
  infinispan:
    quiesce: true
