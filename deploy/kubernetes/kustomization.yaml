apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - coordinator.yaml
  - workers.yaml
# deploy/tokens.sh writes these files, so that no secret is ever in the repository.
secretGenerator:
  - name: ratefront-tokens
    envs: [tokens.env]
  - name: ratefront-tls
    files: [certificate.pem, key.pem]
# Name the image that you pushed.
images:
  - name: ratefront
    newName: ratefront
    newTag: latest
