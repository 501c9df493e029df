apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: lifeboat
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example/platform/lifeboat.git
    path: helm/lifeboat
    helm:
      valuesObject:
        image: {repository: registry.example/lifeboat}
  destination: {server: "https://kubernetes.default.svc", namespace: lifeboat-system}
  syncPolicy:
    automated: {}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
---
# Sync waves put the Restore after the storage and the target, and the schedule after the Restore.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop-backups
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example/platform/lifeboat.git
    path: examples/gitops
    directory: {recurse: true, include: "{recover,schedule}/*.yaml"}
  destination: {server: "https://kubernetes.default.svc", namespace: shop}
  syncPolicy:
    automated: {prune: true}
    # Until the first Application has brought the CRDs.
    retry: {limit: 10}
