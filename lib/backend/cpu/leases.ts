/** Which parts of the arena hold whose data. A program that moves in evicts those that it overlaps. */

/** A range of addresses. */
export interface Lease {
  readonly start: number;
  /** It grows while its program is being laid out. */
  end: number;
}

/** The bytes that are left to transient programs, and those that resident ones then share, where memory is plentiful. */
const [TRANSIENT_BYTES, RESIDENT_BYTES] = [2 ** 25, 2 ** 28];
/** Neither takes more than this share of a small memory. */
const MOST_SHARE = 1 / 8;
/** Leases start on multiples of this, which bounds their number. */
const ALIGNMENT = 2 ** 16;

const aligned = (address: number): number => Math.ceil(address / ALIGNMENT) * ALIGNMENT;

/**
 * Most programs are transient, and start where the arena does. Resident ones follow each other round a ring, so that
 * several can be run in turn without their constants being copied in again.
 */
export class Leases {
  readonly #arena: number;
  readonly #ring: Lease;
  #latest?: Lease;
  #held: Lease[] = [];

  /** For an arena of so many `bytes` at the address `arena`. */
  constructor(arena: number, bytes: number) {
    const start = aligned(arena + Math.min(TRANSIENT_BYTES, MOST_SHARE * bytes));
    this.#arena = arena;
    this.#ring = { start, end: start + Math.min(RESIDENT_BYTES, MOST_SHARE * bytes) };
  }

  /** A new lease of so many `bytes`. It is not yet held. */
  grant(bytes: number, isResident: boolean): Lease {
    const { start: first, end: last } = this.#ring;
    if (!isResident || first + bytes > last) return { start: this.#arena, end: this.#arena + bytes };
    const next = aligned(this.#latest?.end ?? first);
    const start = next + bytes > last ? first : next;
    return this.#latest = { start, end: start + bytes };
  }

  /** Whether its range still holds what its program left there. */
  isHeld(lease: Lease): boolean {
    return this.#held.lastIndexOf(lease) >= 0;
  }

  /** Gives the range to `lease`. */
  hold(lease: Lease): void {
    this.#held = this.#held.filter(({ start, end }) => end <= lease.start || start >= lease.end);
    this.#held.push(lease);
  }
}
