# A cluster behind a Service. Each run talks to one of its pods. The Secret holds username and password.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: cache
spec:
  infinispan:
    url: http://cache:11222
    pod:
      selector:
        matchLabels: {app: infinispan-pod, clusterName: cache}
    credentialsSecretRef: {name: cache}
