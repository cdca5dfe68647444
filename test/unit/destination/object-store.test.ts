import { describe, onTestFinished } from 'vitest';
import { BUCKET, startTestEmulator } from '../../support/emulator.ts';
import { MemoryStore } from '../../support/memory/store.ts';
import { objectStoreContract } from '../../support/contracts/object-store.ts';

describe('MemoryStore', () => objectStoreContract(async (options) => new MemoryStore(options)));

// With an IP address as the endpoint the bucket goes in the Host header, and with a host name it goes in the
// path.
describe.each(['127.0.0.1', 'localhost'])('the OSS store on the emulator at %s', (host) =>
  objectStoreContract(async ({ pageSize, versioned } = {}) => {
    const emulator = await startTestEmulator({ pageSize });
    onTestFinished(emulator.close);
    if (versioned) emulator.bucket(BUCKET).commit({ type: 'settings', settings: { versioning: 'Enabled' } });
    return emulator.store({ endpoint: `http://${host}:${emulator.port}` });
  }),
);
