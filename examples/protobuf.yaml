# Protobuf orders with no registry as Parquet, with a row for each item. Read them with DuckDB:
#
#   SELECT count(DISTINCT order_id) AS orders, count(*) AS items, max(placed_at) AS latest
#   FROM read_parquet('lake/order-items/*/*.parquet');
apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: order-items
spec:
  source:
    kafka:
      brokers: [kafka:9092]
      topics: [orders-protobuf]
  path: oss://lake/order-items
  format:
    type: parquet
    input: protobuf
    protobuf:
      message: shop.Order
      schema: |
        syntax = "proto3";
        package shop;
        import "google/protobuf/timestamp.proto";

        message Order {
          int64 id = 1;
          google.protobuf.Timestamp placed_at = 2;
          repeated Item items = 3;
        }
        message Item {
          string sku = 1;
          int32 quantity = 2;
        }
    explode: items
    fields:
      - { name: order_id, type: long, from: $.id }
      - { name: placed_at, type: timestamp, from: $.placed_at }
      - { name: sku, type: string }
      - { name: quantity, type: int }
  partitioning:
    layout: dt={time:yyyy-MM-dd}
    timeFrom: field:$.placed_at
  oss:
    endpoint: oss-cn-hangzhou-internal.aliyuncs.com
    credentials: { secretName: oss-login }
