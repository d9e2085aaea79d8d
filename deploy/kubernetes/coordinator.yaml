apiVersion: v1
kind: Service
metadata:
  name: ratefront
spec:
  selector:
    app.kubernetes.io/name: ratefront-coordinator
  ports:
    - name: grpc
      port: 7420
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ratefront-coordinator
spec:
  serviceName: ratefront
  # One coordinator owns its database.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ratefront-coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ratefront-coordinator
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: coordinator
          image: ratefront
          # A tag such as `latest` moves.
          imagePullPolicy: Always
          args:
            - serve
            - --listen=0.0.0.0:7420
            - --data=/data/ratefront
            - --tls-cert=/tls/certificate.pem
            - --tls-key=/tls/key.pem
            - --log-format=json
          envFrom:
            - secretRef:
                name: ratefront-tokens
          ports:
            - name: grpc
              containerPort: 7420
          # The port opens once the database has been checked, and a coordinator that breaks ends.
          startupProbe:
            tcpSocket:
              port: 7420
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            tcpSocket:
              port: 7420
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket:
              port: 7420
            timeoutSeconds: 10
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
            - name: tls
              mountPath: /tls
              readOnly: true
      volumes:
        - name: tls
          secret:
            secretName: ratefront-tls
            # 0440, for the pod's group alone.
            defaultMode: 288
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
