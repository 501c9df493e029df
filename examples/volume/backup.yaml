# Backs the claim "uploads" up to S3. The Secret "s3" holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupStorage
metadata:
  name: offsite
spec:
  s3:
    bucket: backups
    region: eu-west-1
    credentialsSecretRef: {name: s3}
---
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: uploads
spec:
  volume: {claimName: uploads}
---
apiVersion: lifeboat.dev/v1alpha1
kind: Backup
metadata:
  name: uploads-first
spec:
  targetRef: {name: uploads}
  storageRef: {name: offsite}
