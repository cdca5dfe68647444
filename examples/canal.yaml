# Canal's changes of several tables as Parquet, in a directory for each table. DuckDB gives one as it is now:
#
#   SELECT * FROM read_parquet('lake/shop-canal/shop/orders/*/*.parquet', union_by_name = true)
#   QUALIFY row_number() OVER (PARTITION BY id ORDER BY kafka_offset DESC) = 1 AND cdc_op <> 'delete';
apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: shop-canal
spec:
  source:
    kafka:
      brokers: [kafka:9092]
      topics: [canal]
  path: oss://lake/shop-canal
  format:
    type: parquet
    cdc: canal
    kafkaFields: [offset]
  partitioning:
    layout: '{field:cdc_database}/{field:cdc_table}/dt={time:yyyy-MM-dd}'
    timeFrom: field:cdc_time
  oss:
    endpoint: oss-cn-hangzhou-internal.aliyuncs.com
    credentials: { secretName: oss-login }
