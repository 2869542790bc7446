apiVersion: v1
kind: Service
metadata:
  name: custsync
  labels:
    app.kubernetes.io/name: custsync
spec:
  selector:
    app.kubernetes.io/name: custsync
  ports:
    - name: http
      port: 9464
      targetPort: http
