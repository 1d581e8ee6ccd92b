# Settings of the workers and the dashboard. Secrets come from a Secret that you create:
#
#   kubectl create secret generic wakeline --from-literal=WAKELINE_TOKEN=... --from-literal=WAKELINE_SASL_PASSWORD=...
apiVersion: v1
kind: ConfigMap
metadata:
  name: wakeline
data:
  WAKELINE_BOOTSTRAP: kafka:9092
  WAKELINE_PREFIX: wakeline
