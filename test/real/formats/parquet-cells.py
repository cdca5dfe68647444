"""Reads the Parquet files that it is given with three libraries, and writes each one's cells to FILE.READER.json."""

import json
import struct
import sys

import duckdb
import polars
import pyarrow
import pyarrow.parquet
from pyarrow import types


def cell(scalar):
    """Gives a value exactly: integers in decimal, and floats, text and bytes in hexadecimal."""
    kind = scalar.type
    if not scalar.is_valid:
        return None
    if types.is_struct(kind):
        return [cell(scalar[at]) for at in range(kind.num_fields)]
    if types.is_nested(kind):
        return [cell(item) for item in scalar.values]
    if types.is_temporal(kind):
        return str(scalar.value)
    value = scalar.as_py()
    if types.is_decimal(kind):
        return str(int(format(value, "f").replace(".", "")))
    if types.is_floating(kind):
        return struct.pack(">d", value).hex() if value == value else "NaN"
    if types.is_integer(kind):
        return str(value)
    return value if types.is_boolean(kind) else (value.encode() if isinstance(value, str) else value).hex()


connection = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
READERS = {
    "duckdb": lambda path: pyarrow.table(connection.read_parquet(path)),
    "pyarrow": pyarrow.parquet.read_table,
    "polars": lambda path: polars.read_parquet(path).to_arrow(),
}

for path in sys.argv[1:]:
    for name, read in READERS.items():
        with open(f"{path}.{name}.json", "w") as file:
            file.write(json.dumps(list(zip(*([cell(scalar) for scalar in column] for column in read(path).columns)))))
