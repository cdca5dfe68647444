{{- if .Values.emulator.enabled -}}
{{- $name := include "oss-sink.emulatorName" . -}}
{{- $labels := dict "app.kubernetes.io/name" "oss-sink-emulator" "app.kubernetes.io/instance" .Release.Name -}}
{{- $metadata := dict "name" $name "namespace" .Release.Namespace "labels" $labels -}}
apiVersion: v1
kind: Secret
metadata:
  {{- merge (dict "name" "oss-emulator-login" "namespace" (include "oss-sink.trialNamespace" .)) $metadata | toYaml | nindent 2 }}
# The emulator's published default key. It guards nothing.
stringData:
  accessKeyId: emulator
  accessKeySecret: emulator-secret
---
apiVersion: v1
kind: Service
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  selector:
    {{- toYaml $labels | nindent 4 }}
  ports:
    - { name: http, port: 9000, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  # Two pods at once would be two buckets behind one name.
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- toYaml $labels | nindent 6 }}
  template:
    metadata:
      labels:
        {{- toYaml $labels | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      volumes:
        - name: data
          emptyDir: { sizeLimit: 5Gi }
      containers:
        - name: emulator
          image: {{ include "oss-sink.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [emulator, --host=0.0.0.0, --dir=/data]
          ports:
            - { name: http, containerPort: 9000 }
          readinessProbe:
            tcpSocket: { port: http }
            periodSeconds: 2
          resources:
            requests: { cpu: 50m, memory: 256Mi }
            limits: { memory: 512Mi }
          volumeMounts:
            - { name: data, mountPath: /data }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
{{- end }}
