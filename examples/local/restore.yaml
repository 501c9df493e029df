# lifeboat run -f examples/local/restore.yaml
# A Restore is applied at most once. To repeat it, add --again.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupStorage
metadata: {name: folder}
spec:
  filesystem: {path: backups} # beside this file
---
# The folder "data" plays the database. Any commands that write a dump to stdout and read it from stdin will do.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata: {name: shop}
spec:
  command:
    backup: [sh, -c, "mkdir -p data && find data -type f -exec cksum {} + | sort > data.cksum && tar -cf - data data.cksum"]
    restore: [sh, -c, "rm -rf data && tar -xf -"]
    check: [sh, -c, "find data -type f -exec cksum {} + | sort | cmp - data.cksum"]
---
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata: {name: rescue}
spec:
  targetRef: {name: shop}
  from:
    storageRef: {name: folder}
    latest: {}
