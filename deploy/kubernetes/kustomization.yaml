apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - coordinator.yaml
  - workers.yaml
# deploy/tokens.sh writes this file, so that no token is ever in the repository.
secretGenerator:
  - name: ratefront-tokens
    envs: [tokens.env]
# Name the image that you pushed.
images:
  - name: ratefront
    newName: ratefront
    newTag: latest
