/** Values that are worked out only if they are needed. */

/** A function that calls `make` the first time, and gives its result ever after. */
export function once<T>(make: () => T): () => T {
  let made: { readonly value: T } | undefined;
  return () => (made ??= { value: make() }).value;
}
