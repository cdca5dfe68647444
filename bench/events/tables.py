"""Reads and writes the events with other people's libraries. It takes a command and a file of options as JSON."""

import json
import sys

import duckdb

command = sys.argv[1]
with open(sys.argv[2]) as file:
    options = json.load(file)
paths = options["paths"]
types = {column["name"]: column["type"] for column in options["columns"]}
connection = duckdb.connect(config={"autoinstall_known_extensions": False})
connection.execute("SET TimeZone = 'UTC'")
from_json = f"read_ndjson({paths}, columns = {types}, hive_partitioning = false)"


def sums_of(source, through=lambda sql_type: ""):
    """Gives the number of rows and the sum of their hashes, neither of which depends on their order."""
    cells = ", ".join(f"{name}{through(sql_type)}::{sql_type}" for name, sql_type in types.items())
    return connection.sql(f"SELECT count(*), sum(hash({cells})) FROM {source}").fetchall()[0]


def sums_of_avro(path):
    import polars

    connection.register("avro", polars.read_avro(path).to_arrow())
    return sums_of("avro")


def digest():
    if options["type"] == "avro":
        sums = [sum(column) for column in zip(*map(sums_of_avro, paths))]
    elif options["type"] == "csv":
        source = f"read_csv({paths}, header = true, all_varchar = true, quote = '\"', escape = '\"')"
        sums = sums_of(source, lambda sql_type: "::JSON" if sql_type.startswith("STRUCT") or "[" in sql_type else "")
    elif options["type"] == "json":
        sums = sums_of(from_json)
    else:
        sums = sums_of(f"read_parquet({paths}, hive_partitioning = false)")
    print(f"{sums[0]} rows with the hash sum {sums[1]}")


def with_duckdb():
    connection.execute("SET threads = 1")
    connection.execute(f"COPY (FROM {from_json}) TO '{options['out']}' (COMPRESSION {options['compression']})")


def with_pyarrow():
    import pyarrow.parquet

    table = pyarrow.table(connection.sql(f"FROM {from_json}"))
    pyarrow.parquet.write_table(table, options["out"], compression=options["compression"])


{"digest": digest, "duckdb": with_duckdb, "pyarrow": with_pyarrow}[command]()
