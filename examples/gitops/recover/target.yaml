# The database. The Secret holds username and password.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: cache
spec:
  infinispan:
    url: http://cache:11222
    credentialsSecretRef: {name: cache}
