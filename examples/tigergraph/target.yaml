# A cluster called "graph" from TigerGraph's own operator, version 3.7 or later.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: graph
spec:
  tigergraph:
    pod:
      selector:
        matchLabels: {tigergraph.com/cluster-pod: graph}
      container: tigergraph
    # Leave this out if gadmin already keeps local backups. The folder needs room for one backup.
    configure:
      backupPath: /home/tigergraph/tigergraph/backups
