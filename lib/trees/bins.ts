/** Features as small whole numbers, so that a tree finds its splits in histograms. */

/** A column that trees can split on. The values of a categorical one are codes, and a split takes one of them. */
export interface Feature {
  readonly values: Float64Array;
  readonly categorical: boolean;
}

/** The bins of all features are numbered together. */
export interface Binned {
  /** [rows, features]: each value's bin. */
  readonly bins: Int32Array;
  /** The first bin of each feature, and then the number of all. */
  readonly firsts: Int32Array;
  /** The upper edge of each bin, or its code. */
  readonly edges: Float64Array;
  readonly categorical: readonly boolean[];
}

/** At most `most` upper edges, midway between values, that part them about evenly. A value that is common gets its own. */
function edgesOf(values: Float64Array, most: number): number[] {
  const sorted = values.toSorted();
  const starts = [...sorted.keys()].filter((at) => at > 0 && sorted[at] > sorted[at - 1]);
  const size = starts.length < most ? 0 : sorted.length / most;
  const edges: number[] = [];
  let last = 0;
  starts.forEach((start, k) => {
    const nextRun = (starts[k + 1] ?? sorted.length) - start;
    if (start - last < size && nextRun < size) return;
    const middle = sorted[start - 1] / 2 + sorted[start] / 2;
    edges.push(middle < sorted[start] ? middle : sorted[start - 1]);
    last = start;
  });
  return [...edges, Number.MAX_VALUE];
}

/** The first of the rising `edges` that is not below `value`. */
function binOf(edges: readonly number[], value: number): number {
  let [low, high] = [0, edges.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (edges[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A number may always have this many bins. */
const LEAST_BINS = 32;

/** The `features`, of which the numbers that have more values than that share about `total` bins. */
export function binned(features: readonly Feature[], total: number): Binned {
  const fine = features.filter(({ values, categorical }) => !categorical && new Set(values).size > LEAST_BINS);
  const most = Math.max(LEAST_BINS, total / Math.max(1, fine.length));
  const each = features.map(({ values, categorical }) =>
    categorical ? [...Float64Array.from(new Set(values)).sort()] : edgesOf(values, most)
  );
  const firsts = new Int32Array(features.length + 1);
  const bins = new Int32Array(features[0].values.length * features.length);
  features.forEach(({ values }, j) => {
    firsts[j + 1] = firsts[j] + each[j].length;
    values.forEach((value, row) => bins[row * features.length + j] = firsts[j] + binOf(each[j], value));
  });
  return { bins, firsts, edges: Float64Array.from(each.flat()), categorical: features.map((own) => own.categorical) };
}
