# A hot backup of a deployment that kube-arangodb calls "arangodb". It needs an S3 BackupStorage called "offsite".
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: arangodb
spec:
  arangodb:
    url: https://arangodb:8529
    jwtSecretRef: {name: arangodb-jwt}
    tls:
      caSecretRef: {name: arangodb-ca}
---
apiVersion: lifeboat.dev/v1alpha1
kind: Backup
metadata:
  name: arangodb-before-upgrade
spec:
  targetRef: {name: arangodb}
  storageRef: {name: offsite}
  arangodb:
    keepLocal: true # A restore then needs no download.
