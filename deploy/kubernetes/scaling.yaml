apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tonewave
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: tonewave}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    # Served by the rule in ../prometheus-adapter.yaml. At 1 a replica is full, and above 1 work
    # is waiting, late or refused.
    - type: Pods
      pods:
        metric: {name: tonewave_load}
        target: {type: AverageValue, averageValue: 700m}
  behavior:
    # A load of 3 asks for four times the replicas. One such step is allowed each minute.
    scaleUp:
      stabilizationWindowSeconds: 0
      policies:
        - {type: Percent, value: 300, periodSeconds: 60}
    # Slowly, because the streams of a replica that stops have to reconnect.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 180}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tonewave
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tonewave}
