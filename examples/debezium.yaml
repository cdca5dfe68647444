# Debezium's changes of a table as Parquet, with the table's own columns. DuckDB gives the table as it is now:
#
#   SELECT * FROM read_parquet('lake/orders-debezium/*/*.parquet', union_by_name = true)
#   QUALIFY row_number() OVER (PARTITION BY id ORDER BY kafka_offset DESC) = 1 AND cdc_op <> 'delete';
apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: orders-debezium
spec:
  source:
    kafka:
      brokers: [kafka:9092]
      topics: [cdc.shop.orders]
  path: oss://lake/orders-debezium
  format:
    type: parquet
    cdc: debezium
    kafkaFields: [offset]
  partitioning:
    layout: dt={time:yyyy-MM-dd}
    timeFrom: field:cdc_time
  oss:
    endpoint: oss-cn-hangzhou-internal.aliyuncs.com
    credentials: { secretName: oss-login }
