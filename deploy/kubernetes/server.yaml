apiVersion: apps/v1
kind: Deployment
metadata:
  name: tonewave
spec:
  # There is no `replicas`: applying this file again would undo the autoscaler's choice.
  selector:
    matchLabels: {app.kubernetes.io/name: tonewave}
  strategy:
    # One goes before one comes, so that an update needs no spare GPU.
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tonewave}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
        prometheus.io/path: /metrics
    spec:
      # Or the Services would add TONEWAVE_* variables of their own to the settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause before SIGTERM, the drain, and time to exit.
      terminationGracePeriodSeconds: 140
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tonewave}
      containers:
        - name: tonewave
          image: tonewave
          ports:
            - {name: http, containerPort: 8000}
          env:
            # A replica whose GPU fails should not carry on slowly on the CPU.
            - {name: TONEWAVE_BACKEND, value: cuda}
            - {name: TONEWAVE_REDIS_URL, value: "redis://tonewave-redis:6379/0"}
            # Below the mount point, which belongs to root.
            - {name: TONEWAVE_DATA_DIR, value: /data/tonewave}
            - {name: TONEWAVE_MAX_DISK, value: 90GiB}
            - {name: TONEWAVE_DRAIN_SECONDS, value: "120"}
            # The defaults count the node's cores, not this pod's share.
            - {name: TONEWAVE_CORES, value: "4"}
            - {name: TONEWAVE_IMAGE_WORKERS, value: "4"}
            - name: TONEWAVE_API_KEYS
              valueFrom:
                secretKeyRef: {name: tonewave, key: api-keys}
          resources:
            requests: {cpu: "4", memory: 12Gi, nvidia.com/gpu: 1}
            # No CPU limit: throttling would stall frames.
            limits: {memory: 12Gi, nvidia.com/gpu: 1}
          # The first start compiles the kernels and tests the GPU.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Requests still arrive for a moment after a pod is taken out of its Service.
            preStop:
              exec:
                command: [sleep, "10"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: tonewave-data}
        - name: scratch
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: tonewave
spec:
  selector: {app.kubernetes.io/name: tonewave}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# Jobs and uploads, shared by all replicas. Its storage class must support flock between nodes.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tonewave-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
