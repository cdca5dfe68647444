# Test data into the emulator: the chart's with emulator.enabled=true, or the one at OSS_ENDPOINT for "oss-sink run".
# Needs no Kafka and no cloud account.
apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: quickstart
spec:
  source:
    generator: { records: 100000 }
  path: oss://lake/quickstart
  oss:
    credentials: { secretName: oss-emulator-login }
