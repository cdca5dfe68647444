import { MAX_FILES_PER_RECORD } from '../../src/worker/partition/partitioner.ts';

const FORMATS = [
  { type: 'json' },
  { type: 'json', compression: 'gzip' },
  { type: 'csv' },
  { type: 'avro' },
  { type: 'parquet' },
];
const TIMES = [
  { layout: "t={time:yyyy-MM-dd'T'HH.mm}" },
  { layout: "t={time:yyyy-MM-dd'T'HH.mm.ss}", timeStep: '20s' },
];

/** Every choice of output gives the same rows, so that a history may change it at any time. */
export function batchOutput(dice) {
  const { layout, timeStep } = dice.pick(TIMES);
  return {
    format: {
      ...dice.pick(FORMATS),
      explode: 'items',
      where: 'value.env == "prod" && row.level != "debug"',
      fields: [{ name: 'value', type: 'string', required: true }],
      onBadRecord: 'errors',
    },
    partitioning: { layout: `${layout}/d={field:shop}`, timeStep, successFile: true, successDelay: '2s' },
  };
}

/**
 * Appends a record that holds a list, and tells the world which lines it must become. Each row says where it is in
 * the source, with its place in the list as a fraction, and which directory it belongs in.
 */
export function produceBatch(world, dice, timestampMs = world.clock.now()) {
  const log = dice.pick([...world.topics.logs.values()]);
  const isTooWide = dice.chance(0.01);
  const length = isTooWide ? MAX_FILES_PER_RECORD + 1 : dice.pick([0, 1, 1, 2, 3, 5, 12]);
  const bytes = isTooWide ? 0 : dice.pick([40, 250]);
  const items = Array.from({ length }, (_, at) => {
    const shop = isTooWide ? `s${at}` : dice.pick(['a', 'a', 'b', 'c']);
    const value = `${log.topic}/${log.partition} ${log.entries.length}.${100 + at} d=${shop} `.padEnd(
      bytes,
      'x',
    );
    return { value, shop, level: !isTooWide && dice.chance(0.15) ? 'debug' : 'info' };
  });
  const env = dice.chance(0.15) ? 'test' : 'prod';
  const kept = env === 'prod' ? items.filter(({ level }) => level !== 'debug') : [];
  // One row with no value makes the whole record bad, whatever rows came before it.
  const spoiled = dice.chance(0.1) ? dice.pick(kept) : undefined;
  if (spoiled) delete spoiled.value;

  const text = JSON.stringify({ id: `${log.topic}/${log.partition}@${log.entries.length}`, env, items });
  const isBad = kept.length > 0 && (isTooWide || spoiled);
  const lines = isBad ? [text] : kept.map(({ value }) => value);
  world.linesByRecord.set(text, lines);
  for (const line of lines) world.produced.add(line);
  world.topics.append(log, Buffer.from(text), timestampMs);

  if (isBad) world.reach(isTooWide ? 'a record with too many directories' : 'a record with a bad row');
  else if (kept.length === 0) world.reach(length === 0 ? 'an empty list' : 'a filtered record');
  else if (kept.some(({ shop }) => shop !== kept[0].shop)) world.reach('a record in several directories');
}
