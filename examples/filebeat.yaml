# A web server's JSON log, as Filebeat ships it from Kubernetes, as Parquet. Read it with DuckDB:
#
#   SELECT app, status, count(*) AS requests, min(requested_at) AS earliest
#   FROM read_parquet('lake/access-log/dt=*/*.parquet')
#   GROUP BY ALL ORDER BY ALL;
apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: access-log
spec:
  source:
    kafka:
      brokers: [kafka:9092]
      topics: [filebeat]
  path: oss://lake/access-log
  format:
    type: parquet
    where: value.stream == "stdout"
    fields:
      - { name: logged_at, type: timestamp, from: '@timestamp' }
      - { name: app, type: string, from: 'kubernetes.labels["app_kubernetes_io/name"]' }
      - { name: status, type: int, from: message.status }
      - { name: requested_at, type: timestamp, from: message.time, pattern: 'dd/MMM/yyyy:HH:mm:ss Z' }
      - { name: message, type: string }
    onBadRecord: errors
  partitioning:
    layout: dt={time:yyyy-MM-dd}
    timeFrom: field:@timestamp
  oss:
    endpoint: oss-cn-hangzhou-internal.aliyuncs.com
    credentials: { secretName: oss-login }
