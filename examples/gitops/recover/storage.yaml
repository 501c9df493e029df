# Where backups go. The Secret holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupStorage
metadata:
  name: offsite
spec:
  s3:
    bucket: my-backups
    endpoint: http://s3.example:8333 # Leave out for AWS, and set region.
    credentialsSecretRef: {name: s3}
