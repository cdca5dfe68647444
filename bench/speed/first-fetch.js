// Loaded before the product, it prints how long after the process's start the first Fetch request left.
import { Socket } from 'node:net';
import process from 'node:process';

const FETCH = 1;
const { write } = Socket.prototype;

Socket.prototype.write = function (bytes, ...rest) {
  // A Kafka request begins with its size and its kind.
  if (bytes.length > 6 && bytes.readInt32BE?.(0) === bytes.length - 4 && bytes.readInt16BE(4) === FETCH) {
    Socket.prototype.write = write;
    process.stderr.write(`First fetch after ${process.uptime()} s\n`);
  }
  return write.call(this, bytes, ...rest);
};
