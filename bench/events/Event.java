import java.time.Instant;
import java.util.*;

/** A click event of 14 fields, which takes about 370 bytes as JSON. The same seed always gives the same events. */
record Event(long id, long timeMs, String type, int user, String session, String url, String referrer, int status,
    int durationMs, boolean isNew, int cents, float score, String os, String appVersion, List<String> tags) {

  /** Earlier choices are more likely, as they are in real traffic. */
  @SafeVarargs
  static <T> T oneOf(Random random, T... choices) {
    return choices[random.nextInt(1 + random.nextInt(choices.length))];
  }

  static Event next(Random random, long index, int appVersions) {
    int user = random.nextInt(1 + random.nextInt(2_000_000));
    return new Event(
        7_300_000_000_000_000_000L + index,
        1767225600001L + index / 2 * 2,
        oneOf(random, "view", "click", "search", "cart", "order", "refund"),
        user,
        new UUID(user * 0x9E3779B97F4A7C15L, (user + index / 50_000) * 0xC2B2AE3D27D4EB4FL).toString(),
        "https://shop.example/items/" + random.nextInt(1 + random.nextInt(50_000)) + "?from="
            + oneOf(random, "home", "feed", "搜索", "push"),
        oneOf(random, null, "https://search.example/", "https://social.example/feed"),
        oneOf(random, 200, 200, 200, 304, 404, 500),
        random.nextInt(1 + random.nextInt(3000)),
        random.nextInt(9) == 0,
        100 * random.nextInt(900) + 10 + random.nextInt(90),
        random.nextInt(10_000) / 1e4f,
        oneOf(random, "android", "ios", "harmony", "web"),
        "9." + random.nextInt(appVersions) + ".0",
        oneOf(random, List.<String>of(), List.of("vip"), List.of("promo", "ab-17")));
  }

  String amount() {
    return cents / 100 + "." + cents % 100;
  }

  /** The double that a reader of the JSON text gets. */
  double scoreAsDouble() {
    return Double.parseDouble(Float.toString(score));
  }

  /** Each field's name with its value as JSON text. */
  Map<String, String> members() {
    var members = new LinkedHashMap<String, String>();
    members.put("id", Long.toString(id));
    members.put("event_time", quoted(Instant.ofEpochMilli(timeMs).toString()));
    members.put("event_type", quoted(type));
    members.put("user_id", Integer.toString(user));
    members.put("session_id", quoted(session));
    members.put("url", quoted(url));
    members.put("referrer", referrer == null ? "null" : quoted(referrer));
    members.put("status", Integer.toString(status));
    members.put("duration_ms", Integer.toString(durationMs));
    members.put("is_new", Boolean.toString(isNew));
    members.put("amount", amount());
    members.put("score", Float.toString(score));
    members.put("device", "{\"os\":" + quoted(os) + ",\"app_version\":" + quoted(appVersion) + "}");
    members.put("tags", tags.isEmpty() ? "[]" : "[\"" + String.join("\",\"", tags) + "\"]");
    return members;
  }

  static String quoted(String text) {
    return '"' + text + '"';
  }
}
