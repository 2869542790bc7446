# Exposes the webhook route alone. Metrics and the console stay inside the cluster.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: custsync
  labels:
    app.kubernetes.io/name: custsync
spec:
  tls:
    - hosts: [sync.example.com]
      secretName: custsync-tls
  rules:
    - host: sync.example.com
      http:
        paths:
          - path: /webhooks
            pathType: Prefix
            backend:
              service:
                name: custsync
                port:
                  name: http
