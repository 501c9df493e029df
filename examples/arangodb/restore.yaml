# Restarts the whole deployment into the backup. Remove dryRun to carry it out.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: arangodb-undo-upgrade
spec:
  targetRef: {name: arangodb}
  from:
    backupRef: {name: arangodb-before-upgrade}
  dryRun: true
