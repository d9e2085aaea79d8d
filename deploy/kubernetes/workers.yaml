apiVersion: apps/v1
kind: Deployment
metadata:
  name: ratefront-worker
spec:
  replicas: 3
  selector:
    matchLabels:
      app.kubernetes.io/name: ratefront-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ratefront-worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          image: ratefront
          # A tag such as `latest` moves.
          imagePullPolicy: Always
          args: [worker, --coordinator, "ratefront:7420", --log-format, json]
          env:
            - name: RATEFRONT_TOKEN
              valueFrom:
                secretKeyRef:
                  name: ratefront-tokens
                  key: RATEFRONT_WORKER_TOKEN
          # A worker runs one island for each CPU of its limit.
          resources:
            requests:
              cpu: "2"
              memory: 1Gi
            limits:
              cpu: "2"
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
