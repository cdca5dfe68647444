/** The topics, at a share of their full size. Each has 8 partitions and records of 200 bytes unless it says. */
export function topics(scale) {
  const topic = (topic, records, more) => ({
    topic,
    records: Math.ceil(records * scale),
    size: 200,
    partitions: 8,
    ...more,
  });
  return {
    plain: topic('plain', 20e6),
    lz4: topic('lz4', 10e6, { codec: 'lz4' }),
    zstd: topic('zstd', 10e6, { codec: 'zstd' }),
    gzip: topic('gzip', 2e6, { codec: 'gzip' }),
    snappy: topic('snappy', 2e6, { codec: 'snappy' }),
    quarter: topic('quarter', 5e6),
    tenth: topic('tenth', 2e6),
    wide: topic('wide', 2e6, { partitions: 80 }),
    small: topic('small', 0.5e6),
    tiny: { ...topic('tiny', 0), records: 1000 },
  };
}

const BY_PARTITION = { partitioning: { layout: '{partition}' } };
const slowStore = (uploads) => ({ delayMs: 50, oss: { partSize: '512Ki' }, concurrency: { uploads } });
export const UPLOADS = [1, 2, 4, 8, 16, 32];

/** Every measurement, by name: its contender, its topic and its settings. */
export const CASES = {
  'flink plain': ['flink', 'plain'],
  'disk plain': ['toRamDisk', 'plain'],
  'oss plain': ['toOss', 'plain'],
  'flink lz4': ['flink', 'lz4'],
  'disk lz4': ['toRamDisk', 'lz4'],
  'flink zstd': ['flink', 'zstd'],
  'disk zstd': ['toRamDisk', 'zstd'],
  'disk gzip': ['toRamDisk', 'gzip'],
  'disk snappy': ['toRamDisk', 'snappy'],
  'flink tiny': ['flink', 'tiny'],
  'oss tiny': ['firstFetch', 'tiny'],
  'bare gzip': ['bareCodec', 'quarter', 'gzip'],
  'output gzip': ['toRamDisk', 'quarter', { format: { compression: 'gzip' } }],
  'bare zstd': ['bareCodec', 'plain', 'zstd'],
  'output zstd': ['toRamDisk', 'plain', { format: { compression: 'zstd' } }],
  'checkpoints 1s': ['toRamDisk', 'plain', { checkpoint: { interval: '1s' }, rolling: { maxSize: '1Ti' } }],
  'checkpoints 60s': ['toRamDisk', 'plain', { checkpoint: { interval: '60s' }, rolling: { maxSize: '1Ti' } }],
  ...Object.fromEntries(
    UPLOADS.map((uploads) => [
      `uploads ${uploads}`,
      ['toOss', uploads < 4 ? 'small' : 'tenth', slowStore(uploads)],
    ]),
  ),
  'workers 1': ['workers', 'plain', 1],
  'workers 2': ['workers', 'plain', 2],
  'workers 1 tiny': ['workers', 'tiny', 1],
  'workers 2 tiny': ['workers', 'tiny', 2],
  'growth base': ['toRamDisk', 'tenth'],
  'growth partitions': ['toRamDisk', 'wide'],
  'growth few directories': ['toRamDisk', 'tenth', BY_PARTITION],
  'growth directories': ['toRamDisk', 'wide', BY_PARTITION],
  idle: ['idle', 'tiny'],
};
