/** The path of one of the public data sets in npm's vega-datasets. */
export function dataset(name: string): URL {
  return new URL(`../data/${name}`, import.meta.resolve("vega-datasets"));
}
