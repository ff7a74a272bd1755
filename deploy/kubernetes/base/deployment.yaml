apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamest
spec:
  # A worker refuses to join workers that have other settings, so the old pods stop first.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 100%}
  template:
    spec:
      automountServiceAccountToken: false
      # The Service would otherwise add STREAMEST_* variables, which is how flags are set.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamest
          image: streamest
          envFrom:
            - configMapRef: {name: streamest}
          ports:
            - {name: metrics, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            initialDelaySeconds: 10
            periodSeconds: 15
            timeoutSeconds: 5
          # From docs/performance.md. The limit is above the worst case that the worker logs for
          # 64 partitions at the default settings.
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /etc/streamest, readOnly: true}
      volumes:
        - name: credentials
          secret: {secretName: streamest-kafka, optional: true, defaultMode: 0440}
