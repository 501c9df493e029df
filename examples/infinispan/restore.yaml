# One cache, beside the live one, and nothing else.
apiVersion: lifeboat.dev/v1alpha1
kind: Restore
metadata:
  name: orders-copy
spec:
  targetRef: {name: cache}
  from:
    backupRef: {name: cache-before-upgrade}
  infinispan:
    caches: [orders]
    rename: {orders: orders-copy}
    templates: []
    counters: []
    schemas: []
    tasks: []
