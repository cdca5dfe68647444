"""Serializes values with Confluent's serializers. Takes a request as JSON, and prints a list of the results in base64.

The request has `topic`, `field` (key or value), `registry` and `values`, and one of these:
- `avro`, a schema, with `references` by name. Its values are Python expressions.
- `protobuf`, the name of a message in protos/. Its values are in Protobuf's text format. Without a registry they get
  no frame.
"""

import base64
import datetime
import decimal
import json
import pathlib
import sys
import tempfile
import uuid

import grpc_tools.protoc
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.type import date_pb2

PROTOS = pathlib.Path(__file__).parent / "protos"
SETTINGS = {"subject.name.strategy": topic_subject_name_strategy}
NAMES = {**vars(datetime), "Decimal": decimal.Decimal, "UUID": uuid.UUID}


def avro(request, client, context):
    references = []
    for name, schema in request.get("references", {}).items():
        client.register_schema(name, Schema(json.dumps(schema), "AVRO"))
        references.append(SchemaReference(name, name, 1))
    serializer = AvroSerializer(client, Schema(json.dumps(request["avro"]), "AVRO", references), conf=SETTINGS)
    return [serializer(eval(value, NAMES), context) for value in request["values"]]


def message_class(name):
    includes = [PROTOS, pathlib.Path(grpc_tools.__file__).parent / "_proto", pathlib.Path(date_pb2.__file__).parents[2]]
    with tempfile.NamedTemporaryFile() as output:
        options = [f"-I{path}" for path in includes] + ["--include_imports", f"--descriptor_set_out={output.name}"]
        if grpc_tools.protoc.main(["protoc", *options, *map(str, PROTOS.rglob("*.proto"))]) != 0:
            sys.exit("protoc failed")
        files = descriptor_pb2.FileDescriptorSet.FromString(output.read()).file
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


def protobuf(request, client, context):
    message_type = message_class(request["protobuf"])
    messages = [text_format.Parse(value, message_type()) for value in request["values"]]
    if client is None:
        return [message.SerializeToString() for message in messages]
    serializer = ProtobufSerializer(message_type, client, SETTINGS)
    return [serializer(message, context) for message in messages]


def main(request):
    client = SchemaRegistryClient({"url": request["registry"]}) if "registry" in request else None
    context = SerializationContext(request["topic"], request.get("field", "value"))
    values = (avro if "avro" in request else protobuf)(request, client, context)
    print(json.dumps([base64.b64encode(value).decode() for value in values]))


main(json.loads(sys.argv[1]))
