apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - server.yaml
  - scaling.yaml
  - redis.yaml
images:
  # Where you pushed the image.
  - name: tonewave
    newName: registry.example/tonewave
    newTag: latest
