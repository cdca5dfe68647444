import type { AbortedTransaction } from '../protocol/fetch.ts';

/** Which producers are inside an aborted transaction, as the batches of one fetch go by in order. */
export class AbortedProducers {
  /** Latest first. Brokers list transactions in the order they ended, not the order they began. */
  readonly #upcoming: AbortedTransaction[];
  readonly #active = new Set<bigint>();

  constructor(transactions: readonly AbortedTransaction[]) {
    this.#upcoming = transactions.toSorted((left, right) => right.firstOffset - left.firstOffset);
  }

  advanceTo(lastOffset: number): void {
    for (
      let next = this.#upcoming.at(-1);
      next && next.firstOffset <= lastOffset;
      next = this.#upcoming.at(-1)
    ) {
      this.#active.add(next.producerId);
      this.#upcoming.pop();
    }
  }

  has(producerId: bigint): boolean {
    return this.#active.has(producerId);
  }

  end(producerId: bigint): void {
    this.#active.delete(producerId);
  }
}
