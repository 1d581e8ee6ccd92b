apiVersion: apps/v1
kind: Deployment
metadata:
  name: wakeline-dashboard
spec:
  replicas: 1
  selector:
    matchLabels: {app: wakeline-dashboard}
  template:
    metadata:
      labels: {app: wakeline-dashboard}
    spec:
      # Or a Service's name would turn into WAKELINE_* variables, which are settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: dashboard
          image: wakeline:0.1.0
          args: [dashboard, --host, 0.0.0.0, --port, "8050"]
          envFrom:
            - configMapRef: {name: wakeline}
            - secretRef: {name: wakeline}
          ports:
            - {name: http, containerPort: 8050}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 2Gi}
          startupProbe:
            tcpSocket: {port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            tcpSocket: {port: http}
            periodSeconds: 15
          readinessProbe:
            tcpSocket: {port: http}
            periodSeconds: 5
---
apiVersion: v1
kind: Service
metadata:
  name: wakeline-dashboard
spec:
  selector: {app: wakeline-dashboard}
  ports:
    - {name: http, port: 8050, targetPort: http}
