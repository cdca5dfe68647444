// Loaded before the product, this makes it size its buffers as in a pod of 256 MiB. Nothing enforces that limit.
import process from 'node:process';

process.constrainedMemory = () => 256 * 2 ** 20;
