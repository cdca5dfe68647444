import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.*;
import java.util.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/**
 * Writes click events into a topic of 8 partitions, and prints how many bytes their values have. It takes these
 * system properties:
 *
 * <ul>
 *   <li>records, and brokers and topic. Without brokers, the values go to the standard output as lines.
 *   <li>encoding: json, mixed, avro, protobuf or debezium. The last needs connectSchema.
 *   <li>appVersions: how many values device.app_version has.
 *   <li>width: how many events make one JSON record.
 *   <li>copy: a file that gets the same events as plain JSON.
 * </ul>
 */
public class Events {
  static final Random events = new Random(1);
  static final Random noise = new Random(2);
  static final String encoding = System.getProperty("encoding", "json");

  static byte[] encoded(List<Event> parts) {
    return switch (encoding) {
      case "json" -> Encodings.json(parts).getBytes(UTF_8);
      case "mixed" -> Encodings.mixedJson(parts.get(0), noise).getBytes(UTF_8);
      case "debezium" -> Encodings.debezium(parts.get(0), System.getProperty("connectSchema")).getBytes(UTF_8);
      case "avro" -> Encodings.avro(parts.get(0));
      case "protobuf" -> Encodings.protobuf(parts.get(0));
      default -> throw new IllegalArgumentException("There is no encoding " + encoding);
    };
  }

  static void writeLine(OutputStream out, byte[] line) throws IOException {
    out.write(line);
    out.write('\n');
  }

  static void haltOnError(RecordMetadata sent, Exception error) {
    if (error == null) return;
    error.printStackTrace();
    Runtime.getRuntime().halt(1);
  }

  static Producer<byte[], byte[]> producer(String brokers) {
    var config = Map.<String, Object>of("bootstrap.servers", brokers, "batch.size", 65536, "linger.ms", 20);
    return new KafkaProducer<>(config, new ByteArraySerializer(), new ByteArraySerializer());
  }

  public static void main(String[] args) throws Exception {
    String brokers = System.getProperty("brokers"), topic = System.getProperty("topic"), path = System.getProperty("copy");
    int width = Integer.getInteger("width", 1), appVersions = Integer.getInteger("appVersions", 6);
    long records = Long.getLong("records"), bytes = 0;
    var out = new BufferedOutputStream(System.out, 1 << 20);
    try (var producer = brokers == null ? null : producer(brokers);
        var copy = path == null ? null : new BufferedOutputStream(new FileOutputStream(path), 1 << 20)) {
      for (long index = 0; index < records; index++) {
        var parts = new ArrayList<Event>();
        while (parts.size() < width) parts.add(Event.next(events, index, appVersions));
        byte[] value = encoded(parts);
        bytes += value.length;
        if (copy != null) writeLine(copy, encoding.equals("json") ? value : Encodings.json(parts).getBytes(UTF_8));
        if (producer == null) writeLine(out, value);
        else producer.send(new ProducerRecord<>(topic, (int) (index / 200 % 8), null, value), Events::haltOnError);
      }
    }
    if (brokers != null) writeLine(out, Long.toString(bytes).getBytes(UTF_8));
    out.flush();
  }
}
