# Brings one folder back. First scale whatever mounts the claim to 0.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: uploads-invoices
spec:
  targetRef: {name: uploads}
  from:
    backupRef: {name: uploads-first}
  volume:
    paths: [/invoices]
