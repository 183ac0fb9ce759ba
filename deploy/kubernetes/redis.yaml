# Sessions. Nothing is saved: running streams write theirs again after a restart.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tonewave-redis
spec:
  replicas: 1
  # Two at once would each hold some of the sessions.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: tonewave-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tonewave-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: docker.io/library/redis:7-alpine
          args: [redis-server, --save, "", --appendonly, "no"]
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 1Gi}
          readinessProbe:
            exec:
              command: [redis-cli, ping]
          livenessProbe:
            tcpSocket: {port: redis}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: tonewave-redis
spec:
  selector: {app.kubernetes.io/name: tonewave-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# Redis has no password, so only the replicas may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tonewave-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: tonewave-redis}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: tonewave}
      ports:
        - {port: 6379}
