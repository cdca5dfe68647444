import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.math.BigInteger;
import java.util.*;

/** The ways in which producers write an event. The binary ones follow schemas.ts and event.proto. */
class Encodings {
  static final int AVRO_SCHEMA_ID = 1;
  static final int PROTOBUF_SCHEMA_ID = 2;

  static String object(Collection<Map.Entry<String, String>> members) {
    var text = new StringBuilder(512);
    for (var member : members)
      text.append(text.isEmpty() ? "{\"" : ",\"").append(member.getKey()).append("\":").append(member.getValue());
    return text.append('}').toString();
  }

  /** Several events as one object. The fields of all but the first get a number after their names. */
  static String json(List<Event> events) {
    var members = new ArrayList<Map.Entry<String, String>>();
    for (int at = 0; at < events.size(); at++)
      for (var member : events.get(at).members().entrySet())
        members.add(at == 0 ? member : Map.entry(member.getKey() + "_" + at, member.getValue()));
    return object(members);
  }

  /** The same values with shuffled keys, ids in quotes, an epoch time, escapes and two fields that have no column. */
  static String mixedJson(Event event, Random random) {
    var members = event.members();
    members.put("id", Event.quoted(members.get("id")));
    members.put("user_id", Event.quoted(members.get("user_id")));
    members.put("event_time", Long.toString(event.timeMs()));
    members.put("url", members.get("url").replace("/", "\\/").replace("搜索", "\\u641c\\u7d22"));
    members.put("trace", Event.quoted(Integer.toHexString(random.nextInt())));
    members.put("debug", "{\"retries\":" + random.nextInt(3) + ",\"hops\":[1,2]}");
    var shuffled = new ArrayList<>(members.entrySet());
    Collections.shuffle(shuffled, random);
    return object(shuffled);
  }

  /** An insert as Debezium's JSON converter writes it with schemas enabled. */
  static String debezium(Event event, String schema) {
    var members = event.members();
    members.put("amount", Event.quoted(Base64.getEncoder().encodeToString(unscaledAmount(event))));
    long ms = event.timeMs();
    long position = 22_000_000 + 200 * (event.id() % 1_000_000_000);
    String times = "\"ts_ms\":" + ms + ",\"ts_us\":" + ms + "000,\"ts_ns\":" + ms + "000000";
    return "{\"schema\":" + schema + ",\"payload\":{\"before\":null,\"after\":" + object(members.entrySet())
        + ",\"source\":{\"version\":\"3.7.1.Final\",\"connector\":\"postgresql\",\"name\":\"shop\"," + times
        + ",\"snapshot\":\"false\",\"db\":\"shop\",\"sequence\":\"[null,\\\"" + position + "\\\"]\",\"schema\":\"public\""
        + ",\"table\":\"events\",\"txId\":" + position / 200 + ",\"lsn\":" + position + ",\"xmin\":null}"
        + ",\"transaction\":null,\"op\":\"c\"," + times + "}}";
  }

  static byte[] avro(Event event) {
    var out = Output.framed(AVRO_SCHEMA_ID);
    out.zigzag(event.id()).zigzag(event.timeMs()).avro(event.type()).zigzag(event.user());
    out.avro(event.session()).avro(event.url()).zigzag(event.referrer() == null ? 0 : 1);
    if (event.referrer() != null) out.avro(event.referrer());
    out.zigzag(event.status()).zigzag(event.durationMs()).varint(event.isNew() ? 1 : 0);
    out.avro(unscaledAmount(event)).fixed(event.scoreAsDouble()).avro(event.os()).avro(event.appVersion());
    if (!event.tags().isEmpty()) out.zigzag(event.tags().size());
    event.tags().forEach(out::avro);
    return out.zigzag(0).toByteArray();
  }

  static byte[] protobuf(Event event) {
    // The zero after the frame says that the value is the schema's first message.
    var out = Output.framed(PROTOBUF_SCHEMA_ID).varint(0);
    var time = new Output().field(1, event.timeMs() / 1000).field(2, event.timeMs() % 1000 * 1_000_000);
    out.field(1, event.id()).field(2, time.toByteArray()).field(3, event.type()).field(4, event.user());
    out.field(5, event.session()).field(6, event.url());
    if (event.referrer() != null) out.field(7, event.referrer());
    out.field(8, event.status()).field(9, event.durationMs()).field(10, event.isNew() ? 1 : 0).field(11, event.amount());
    if (event.score() != 0) out.varint(12 << 3 | 1).fixed(event.scoreAsDouble());
    out.field(13, new Output().field(1, event.os()).field(2, event.appVersion()).toByteArray());
    for (String tag : event.tags()) out.field(14, tag);
    return out.toByteArray();
  }

  static byte[] unscaledAmount(Event event) {
    return BigInteger.valueOf(event.cents()).toByteArray();
  }

  static class Output extends ByteArrayOutputStream {
    /** Starts with Confluent's frame, which is a zero byte and the schema's id. */
    static Output framed(int schemaId) {
      var out = new Output();
      out.writeBytes(new byte[] {0, 0, 0, 0, (byte) schemaId});
      return out;
    }

    Output varint(long number) {
      for (; (number & ~0x7fL) != 0; number >>>= 7) write((int) number | 0x80);
      write((int) number);
      return this;
    }

    Output zigzag(long number) {
      return varint(number << 1 ^ number >> 63);
    }

    Output fixed(double number) {
      for (int shift = 0; shift < 64; shift += 8) write((int) (Double.doubleToLongBits(number) >> shift));
      return this;
    }

    Output avro(String text) {
      return avro(text.getBytes(UTF_8));
    }

    Output avro(byte[] bytes) {
      zigzag(bytes.length).writeBytes(bytes);
      return this;
    }

    /** Protobuf leaves out a number that is zero. */
    Output field(int tag, long number) {
      return number == 0 ? this : varint(tag << 3).varint(number);
    }

    Output field(int tag, String text) {
      return field(tag, text.getBytes(UTF_8));
    }

    Output field(int tag, byte[] bytes) {
      varint(tag << 3 | 2).varint(bytes.length).writeBytes(bytes);
      return this;
    }
  }
}
