# Backs up every repository, with users and settings. It needs a BackupStorage called "offsite", and:
#   kubectl create secret generic graphdb-admin --from-literal=username=admin --from-file=password=./password
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: graphdb
spec:
  graphdb:
    url: http://graphdb:7200 # In a cluster: http://graphdb-proxy:7200
    credentialsSecretRef: {name: graphdb-admin}
---
apiVersion: lifeboat.dev/v1alpha1
kind: Backup
metadata:
  name: graphdb-full
spec:
  targetRef: {name: graphdb}
  storageRef: {name: offsite}
  graphdb:
    systemData: true
