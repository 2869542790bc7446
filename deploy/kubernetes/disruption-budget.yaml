apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: custsync
  labels:
    app.kubernetes.io/name: custsync
spec:
  maxUnavailable: 1
  # A database outage makes every pod unready, which must not block draining a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: custsync
