# Two replicas on the journal in nats.yaml. docs/deployment.md makes the namespace and the secrets.
apiVersion: apps/v1
kind: StatefulSet  # each replica keeps a decision log, which must outlive its pod
metadata:
  name: tickgate
  namespace: tickgate
spec:
  replicas: 2
  serviceName: replicas
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: tickgate}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tickgate}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would set TICKGATE_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: tickgate}
      containers:
        - name: tickgate
          image: tickgate:0.1.0
          args:
            - serve
            - --listen=0.0.0.0:50551
            - --metrics=0.0.0.0:9551
            - --health=0.0.0.0:9552
            - --data=/var/lib/tickgate
            - --journal=nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
            - --nats-stream=tickgate
            - --nats-replicas=3
            - --nats-store-megabytes=18000
            - --nats-user=tickgate
            - --nats-password-file=/etc/tickgate/nats/password
            - --tls-cert=/etc/tickgate/credentials/server.pem
            - --tls-key=/etc/tickgate/credentials/server.key
            - --access=/etc/tickgate/credentials/access.toml
            - --overlay=/opt/tickgate/production.toml
            - --wait-for-books
            - --log-format=json
          ports:
            - {name: grpc, containerPort: 50551}
            - {name: metrics, containerPort: 9551}
            - {name: health, containerPort: 9552}
          # A start that upgrades the journal's format reads all of it, and gets ten minutes for that.
          startupProbe:
            grpc: {port: 9552, service: liveness}
            periodSeconds: 2
            failureThreshold: 300
          # A restart cannot mend NATS or the feed, so this asks only whether the process answers.
          livenessProbe:
            grpc: {port: 9552, service: liveness}
            timeoutSeconds: 5
            failureThreshold: 6
          # The empty name says whether the replica is current. A lapsed feed leaves it ready, so the feed can get in.
          readinessProbe:
            grpc: {port: 9552}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          # No limit on the processor, as being throttled would stall every order in flight.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/tickgate}
            - {name: credentials, mountPath: /etc/tickgate/credentials, readOnly: true}
            - {name: nats, mountPath: /etc/tickgate/nats, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: credentials
          secret: {secretName: tickgate, defaultMode: 0440}
        - name: nats
          secret:
            secretName: nats
            defaultMode: 0440
            items: [{key: password, path: password}]
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 30Gi}  # the decision log takes up to 10 GB
---
# What callers dial. It leads to the replicas that are ready.
apiVersion: v1
kind: Service
metadata:
  name: tickgate
  namespace: tickgate
spec:
  selector: {app.kubernetes.io/name: tickgate}
  ports:
    - {name: grpc, port: 50551, targetPort: grpc}
---
# A name for each replica, ready or not: for Prometheus, for operators, and for clients that fail over.
apiVersion: v1
kind: Service
metadata:
  name: replicas
  namespace: tickgate
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tickgate}
  ports:
    - {name: grpc, port: 50551, targetPort: grpc}
    - {name: metrics, port: 9551, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tickgate
  namespace: tickgate
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tickgate}
