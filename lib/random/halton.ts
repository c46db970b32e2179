/** Quasi-random points: the Halton sequence with randomly permuted digits (Owen 2017), in any number of dimensions. */

import { tabulated } from "../optimize/vectors.ts";
import { child, choose, type Key, uniformStream } from "./key.ts";

function firstPrimes(count: number): number[] {
  const primes: number[] = [];
  for (let n = 2; primes.length < count; n++) {
    if (primes.every((prime) => n % prime !== 0)) primes.push(n);
  }
  return primes;
}

/** `count` points in the open unit cube, as one array for each dimension. Each is uniform, and together they are even. */
export function scrambledHalton(key: Key, count: number, dimensions: number): Float64Array[] {
  return firstPrimes(dimensions).map((base, dimension) => {
    const own = child(key, dimension);
    const permutations: Int32Array[] = [];
    while (base ** permutations.length < count) permutations.push(choose(child(own, permutations.length), base, base));
    // The later digits are 0 at every point, so permuting them all is one uniform shift.
    const rest = uniformStream(own)();
    return tabulated(count, (index) =>
      permutations.reduceRight(
        (lower, permutation, place) => (permutation[Math.floor(index / base ** place) % base] + lower) / base,
        rest,
      ));
  });
}
