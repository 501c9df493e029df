apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../crds
  - namespace.yaml
  - operator.yaml
configurations:
  - image-fields.yaml
# No image is published. Name yours here or in an overlay; docs/install.md shows how to build it.
# images:
#   - {name: lifeboat, newName: registry.example/lifeboat}
