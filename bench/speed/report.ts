import { summarize } from './measure.ts';
import { UPLOADS } from './plan.ts';

const digits = (value) =>
  value >= 1000 ? Math.round(value).toLocaleString('en') : String(Number(value.toPrecision(3)));

export function spread(samples, unit) {
  const { median, min, max } = summarize(samples);
  return `${digits(median)}${unit}${samples.length > 1 ? ` (${digits(min)}–${digits(max)})` : ''}`;
}

/** Each row names its cases, and works out one figure from their results in one run. */
function figures() {
  const cheaper = (title, flink, ours) => [
    `${title}: Flink's CPU time over ours`,
    [flink, ours],
    (theirs, own) => theirs.cpuSeconds / own.cpuSeconds,
    'x',
  ];
  const growth = (title, before, after) => [
    `${title}: CPU time`,
    [before, after],
    (small, large) => large.cpuSeconds / small.cpuSeconds,
    'x',
  ];
  const codecShare = (codec, field, title) => [
    `${codec} output: share of the bare codec's rate, ${title}`,
    [`bare ${codec}`, `output ${codec}`],
    (bare, own) => (100 * bare[field]) / own[field],
    '%',
  ];
  return [
    cheaper('To a RAM disk', 'flink plain', 'disk plain'),
    cheaper('To OSS, against Flink to a RAM disk', 'flink plain', 'oss plain'),
    cheaper('An lz4 topic', 'flink lz4', 'disk lz4'),
    cheaper('A zstd topic', 'flink zstd', 'disk zstd'),
    ...['gzip', 'zstd'].flatMap((codec) => [
      codecShare(codec, 'wallSeconds', 'by the clock'),
      codecShare(codec, 'cpuSeconds', 'per CPU second'),
    ]),
    ['Peak RSS at full speed, to OSS', ['oss plain'], (own) => own.megabytes, ' MB'],
    [
      'Peak RSS to a RAM disk, the highest of plain, lz4, zstd, gzip and snappy topics',
      ['plain', 'lz4', 'zstd', 'gzip', 'snappy'].map((topic) => `disk ${topic}`),
      (...runs) => Math.max(...runs.map(({ megabytes }) => megabytes)),
      ' MB',
    ],
    ['Process start to first fetch', ['oss tiny'], (own) => own.firstFetchSeconds, ' s'],
    ['An idle worker: share of a core', ['idle'], (own) => 100 * own.share, '%'],
    [
      'Slow-down with 1 s checkpoints against 60 s',
      ['checkpoints 60s', 'checkpoints 1s'],
      (rare, often) => 100 * (often.wallSeconds / rare.wallSeconds - 1),
      '%',
    ],
    ...UPLOADS.map((uploads) => [
      `50 ms on every store call, \`uploads: ${uploads}\``,
      [`uploads ${uploads}`],
      (own) => own.megabytesPerSecond,
      ' MB/s',
    ]),
    growth('Two workers against one', 'workers 1', 'workers 2'),
    [
      'The same per record, less what they take for 1,000 records',
      ['workers 1', 'workers 1 tiny', 'workers 2', 'workers 2 tiny'],
      (one, oneStart, two, twoStarts) =>
        (two.cpuSeconds - twoStarts.cpuSeconds) / (one.cpuSeconds - oneStart.cpuSeconds),
      'x',
    ],
    growth('Ten times the records', 'growth base', 'disk plain'),
    growth('Ten times the partitions', 'growth base', 'growth partitions'),
    growth('Ten times the directories', 'growth few directories', 'growth directories'),
  ];
}

/** `results` has, for each case that ran, one result per run. */
export function reportText(results) {
  const column = (runs, field) =>
    runs[0][field] === undefined
      ? ''
      : spread(
          runs.map((run) => run[field]),
          '',
        );
  const cases = Object.entries(results)
    .filter(([, runs]) => runs[0].cpuSeconds !== undefined)
    .map(
      ([name, runs]) =>
        `| ${name} | ${['cpuSeconds', 'wallSeconds', 'megabytes'].map((field) => column(runs, field)).join(' | ')} |`,
    );
  const rows = figures()
    .filter(([, names]) => names.every((name) => name in results))
    .map(([title, names, figure, unit]) => {
      const samples = results[names[0]].map((_, run) => figure(...names.map((name) => results[name][run])));
      return `| ${title} | ${spread(samples, unit)} |`;
    });
  return [
    ...['| Case | CPU s | Wall s | Peak RSS MB |', '|---|---|---|---|', ...cases],
    '',
    ...['| Figure | Median (range) |', '|---|---|', ...rows],
  ].join('\n');
}

const BARS = [
  ['Flink, to a RAM disk', 'flink plain', 'plain'],
  ['oss-sink, to a RAM disk', 'disk plain', 'plain'],
  ['oss-sink, to OSS', 'oss plain', 'plain'],
  ['Flink, lz4 topic', 'flink lz4', 'lz4'],
  ['oss-sink, lz4 topic', 'disk lz4', 'lz4'],
  ['Flink, zstd topic', 'flink zstd', 'zstd'],
  ['oss-sink, zstd topic', 'disk zstd', 'zstd'],
];

/** Records per CPU second, as bars. */
export function chart(results, topics) {
  const bars = BARS.filter(([, name]) => name in results).map(([label, name, topic]) => ({
    label,
    rate: topics[topic].records / summarize(results[name].map((run) => run.cpuSeconds)).median / 1e6,
  }));
  const pixels = 400 / Math.max(...bars.map(({ rate }) => rate));
  const shapes = bars.flatMap(({ label, rate }, at) => {
    const [y, width] = [44 + 28 * at, Math.round(rate * pixels)];
    return [
      `<text x="180" y="${y + 15}" text-anchor="end">${label}</text>`,
      `<rect x="190" y="${y}" width="${width}" height="20" fill="${label.startsWith('Flink') ? '#9aa0a6' : '#1a73e8'}"/>`,
      `<text x="${198 + width}" y="${y + 15}">${rate.toFixed(2)}</text>`,
    ];
  });
  const height = 54 + 28 * bars.length;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="650" height="${height}" font-family="sans-serif" font-size="14">`,
    `<rect width="650" height="${height}" fill="white"/>`,
    '<text x="190" y="26" font-weight="bold">Million records of 200 bytes per CPU second</text>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
