/** Arithmetic on the host's vectors. */

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** The same for plain arrays. `dot` stays quick by seeing only one type. */
export function inner(a: readonly number[], b: readonly number[]): number {
  return a.reduce((total, value, j) => total + value * b[j], 0);
}

/** x + by × along. */
export function moved(x: Float64Array, by: number, along: Float64Array): Float64Array {
  const result = new Float64Array(x.length);
  for (let i = 0; i < x.length; i++) result[i] = x[i] + by * along[i];
  return result;
}

/** The vector of `entry` at each place. */
export function tabulated(length: number, entry: (i: number) => number): Float64Array {
  const values = new Float64Array(length);
  for (let i = 0; i < length; i++) values[i] = entry(i);
  return values;
}

/** Adds by × along to x, in place. */
export function addTo(x: Float64Array, by: number, along: Float64Array): void {
  for (let i = 0; i < x.length; i++) x[i] += by * along[i];
}

/** The arithmetic mean. */
export function average(values: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total / values.length;
}
