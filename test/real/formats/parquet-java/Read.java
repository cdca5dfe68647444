import java.math.BigInteger;
import java.nio.file.*;
import java.util.*;
import java.util.stream.*;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.ParquetReadOptions;
import org.apache.parquet.example.data.Group;
import org.apache.parquet.filter2.compat.FilterCompat;
import org.apache.parquet.filter2.predicate.*;
import org.apache.parquet.hadoop.*;
import org.apache.parquet.hadoop.example.GroupReadSupport;
import org.apache.parquet.hadoop.util.HadoopInputFile;
import org.apache.parquet.io.InputFile;
import org.apache.parquet.io.api.Binary;

/**
 * Reads files with parquet-java. `cells FILE…` writes each file's cells to FILE.java.json, in the form of
 * parquet-cells.py. `skip FILE ID TOKEN` prints how much is left to read of a file after each kind of filter.
 */
public class Read {
  static final HexFormat HEX = HexFormat.of();
  static final Configuration HADOOP = new Configuration();

  static InputFile input(String path) throws Exception {
    return HadoopInputFile.fromPath(new org.apache.hadoop.fs.Path(path), HADOOP);
  }

  static String list(int length, java.util.function.IntFunction<String> item) {
    return IntStream.range(0, length).mapToObj(item).collect(Collectors.joining(",", "[", "]"));
  }

  static String fields(Group group) {
    return list(group.getType().getFieldCount(), field -> cell(group, field));
  }

  static String cell(Group group, int field) {
    if (group.getFieldRepetitionCount(field) == 0) return "null";
    var type = group.getType().getType(field);
    if (type.isPrimitive()) return scalar(group, field);
    Group inner = group.getGroup(field, 0);
    if (type.getLogicalTypeAnnotation() == null) return fields(inner);
    boolean isMap = type.getLogicalTypeAnnotation().toString().equals("MAP");
    return list(inner.getFieldRepetitionCount(0), at -> isMap ? fields(inner.getGroup(0, at)) : cell(inner.getGroup(0, at), 0));
  }

  static String scalar(Group group, int field) {
    Object value = switch (group.getType().getType(field).asPrimitiveType().getPrimitiveTypeName()) {
      case BOOLEAN -> group.getBoolean(field, 0);
      case INT32 -> group.getInteger(field, 0);
      case INT64 -> group.getLong(field, 0);
      case FLOAT -> bits(group.getFloat(field, 0));
      case DOUBLE -> bits(group.getDouble(field, 0));
      case FIXED_LEN_BYTE_ARRAY -> new BigInteger(group.getBinary(field, 0).getBytes());
      default -> HEX.formatHex(group.getBinary(field, 0).getBytes());
    };
    return value instanceof Boolean ? value.toString() : "\"" + value + "\"";
  }

  static String bits(double number) {
    return Double.isNaN(number) ? "NaN" : HEX.toHexDigits(Double.doubleToLongBits(number));
  }

  static void writeCells(String path) throws Exception {
    var violations = ColumnIndexValidator.checkContractViolations(input(path));
    if (!violations.isEmpty()) throw new IllegalStateException(path + ": " + violations);
    var rows = new ArrayList<String>();
    try (var reader = ParquetReader.builder(new GroupReadSupport(), new org.apache.hadoop.fs.Path(path)).withConf(HADOOP).build()) {
      for (Group row; (row = reader.read()) != null; ) rows.add(fields(row));
    }
    Files.writeString(Path.of(path + ".java.json"), list(rows.size(), rows::get));
  }

  /** Gives the number of rows in the pages that the reader still has to read. */
  static long rowsLeft(String path, FilterPredicate predicate, boolean pageIndex, boolean bloomFilter) throws Exception {
    var options = ParquetReadOptions.builder().withRecordFilter(FilterCompat.get(predicate))
        .useColumnIndexFilter(pageIndex).useBloomFilter(bloomFilter).build();
    long rows = 0;
    try (var reader = ParquetFileReader.open(input(path), options)) {
      for (var group = reader.readNextFilteredRowGroup(); group != null; group = reader.readNextFilteredRowGroup())
        rows += group.getRowCount();
    }
    return rows;
  }

  static List<Long> idsFound(String path, FilterPredicate predicate) throws Exception {
    var ids = new ArrayList<Long>();
    var builder = ParquetReader.builder(new GroupReadSupport(), new org.apache.hadoop.fs.Path(path));
    try (var reader = builder.withFilter(FilterCompat.get(predicate)).build()) {
      for (Group row; (row = reader.read()) != null; ) ids.add(row.getGroup("copy", 0).getGroup(0, 0).getLong(0, 0));
    }
    return ids;
  }

  public static void main(String[] args) throws Exception {
    if (args[0].equals("cells")) {
      for (int at = 1; at < args.length; at++) writeCells(args[at]);
      return;
    }
    String path = args[1];
    var byId = FilterApi.eq(FilterApi.longColumn("id"), Long.valueOf(args[2]));
    var byToken = FilterApi.eq(FilterApi.binaryColumn("user.token"), Binary.fromString(args[3]));
    System.out.printf("{\"byId\":{\"without\":%d,\"with\":%d,\"found\":%s},\"byToken\":{\"without\":%d,\"with\":%d,\"found\":%s}}%n",
        rowsLeft(path, byId, false, false), rowsLeft(path, byId, true, false), idsFound(path, byId),
        rowsLeft(path, byToken, false, false), rowsLeft(path, byToken, false, true), idsFound(path, byToken));
  }
}
