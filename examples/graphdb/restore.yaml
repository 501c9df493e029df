# Returns the server to the backup's repositories, and deletes the others. Remove dryRun to carry it out.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: graphdb-to-full
spec:
  targetRef: {name: graphdb}
  from:
    backupRef: {name: graphdb-full}
  dryRun: true
  graphdb:
    removeStaleRepositories: true
