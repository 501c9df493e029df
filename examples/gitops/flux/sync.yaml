apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: lifeboat
  namespace: flux-system
spec:
  url: https://git.example/platform/lifeboat.git
  ref: {branch: main}
  interval: 10m
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: lifeboat
  namespace: flux-system
spec:
  releaseName: lifeboat
  targetNamespace: lifeboat-system
  install: {createNamespace: true}
  interval: 1h
  chart:
    spec:
      chart: helm/lifeboat
      reconcileStrategy: Revision
      sourceRef: {kind: GitRepository, name: lifeboat}
  values:
    image: {repository: registry.example/lifeboat}
---
# Ready once the Restore has completed or found nothing to do.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: shop-recover
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: lifeboat}
  path: examples/gitops/recover
  targetNamespace: shop
  interval: 1h
  retryInterval: 1m
  prune: true
  wait: true
  timeout: 1h
---
# Only then, or the first backup would be of an empty database, and would become the latest.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: shop-schedule
  namespace: flux-system
spec:
  dependsOn: [{name: shop-recover}]
  sourceRef: {kind: GitRepository, name: lifeboat}
  path: examples/gitops/schedule
  targetNamespace: shop
  interval: 1h
  prune: true
  wait: true
