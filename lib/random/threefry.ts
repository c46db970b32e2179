/** The Threefry-2x32 block function with 20 rounds (Salmon et al. 2011), on the host and as text for the back ends. */

/** Two unsigned 32-bit integers. */
export type Words = readonly [number, number];

const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const PARITY = 0x1bd11bda;

/** The random words at `counter` in the stream of `key`. */
export function threefry(key: Words, counter: Words): Words {
  const schedule = [key[0], key[1], key[0] ^ key[1] ^ PARITY];
  let [a, b] = [counter[0] + schedule[0], counter[1] + schedule[1]];
  for (let round = 0; round < 20; round++) {
    const turn = ROTATIONS[round % 8];
    a = (a + b) | 0;
    b = ((b << turn) | (b >>> (32 - turn))) ^ a;
    if (round % 4 === 3) {
      const injection = (round + 1) / 4;
      a += schedule[injection % 3];
      b += schedule[(injection + 1) % 3] + injection;
    }
  }
  return [a >>> 0, b >>> 0];
}

/**
 * The same function as statements that WGSL and the CPU routine language both read. They turn the counter in
 * `a` and `b` into random words, given the key in `k0` and `k1` and a function `rotate`.
 */
export function threefryStatements(): string {
  const rounds = Array.from({ length: 20 }, (_, round) => {
    const injection = (round + 1) / 4;
    const mix = `a += b; b = rotate(b, ${ROTATIONS[round % 8]}) ^ a;`;
    return round % 4 < 3 ? mix : `${mix} a += k${injection % 3}; b += k${(injection + 1) % 3} + ${injection};`;
  });
  return `let k2 = k0 ^ k1 ^ ${PARITY}; a += k0; b += k1; ${rounds.join("\n")}`;
}
