# Two daemons, each with its own tools and its own journal. A pod reads the site file that bears its name,
# so no tool ever has two hosts. Set the image and the addresses, then:
#   kubectl create secret generic gemspark-mqtt --from-file=password=FILE
#   kubectl apply -f config/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: gemspark
data:
  gemspark-0.toml: |
    log = { format = "json" }
    http = { listen = "0.0.0.0:9464" }
    sparkplug = { group = "Fab1" }

    [mqtt]
    brokers = ["mqtts://broker.example.com:8883"]
    username = "gemspark"
    password_file = "/run/secrets/mqtt/password"

    [[tool]]
    node = "Etch1"
    connect = "etch1.example.com:5000"
    requests = "common"
  gemspark-1.toml: |
    log = { format = "json" }
    http = { listen = "0.0.0.0:9464" }
    sparkplug = { group = "Fab1" }

    [mqtt]
    brokers = ["mqtts://broker.example.com:8883"]
    username = "gemspark"
    password_file = "/run/secrets/mqtt/password"

    [[tool]]
    node = "Etch2"
    connect = "etch2.example.com:5000"
    requests = "common"
---
apiVersion: v1
kind: Service
metadata:
  name: gemspark
  labels: { app.kubernetes.io/name: gemspark }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: gemspark }
  ports:
    - { name: http, port: 9464 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gemspark
spec:
  serviceName: gemspark
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: gemspark }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gemspark }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: gemspark
          image: registry.example.com/gemspark:0.2.0
          args: ["run", "--config", "/etc/gemspark/$(POD_NAME).toml"]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          ports:
            - { name: http, containerPort: 9464 }
          # Not /readyz: one tool that is switched off would hold up every rollout.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/gemspark }
            - { name: config, mountPath: /etc/gemspark, readOnly: true }
            - { name: mqtt, mountPath: /run/secrets/mqtt, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: gemspark }
        - name: mqtt
          secret: { secretName: gemspark-mqtt, defaultMode: 0440 }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 3Gi }
