/** The order of many numbers. */

/** Whether no value is below the one before it. */
export function isAscending(values: Float64Array): boolean {
  for (let i = 1; i < values.length; i++) if (values[i] < values[i - 1]) return false;
  return true;
}

/** The positions of finite `values`, from the lowest to the highest. Equal ones keep their order. */
export function ascendingOrder(values: Float64Array): Int32Array {
  // The engine sorts plain numbers several times faster than it sorts by a comparison, so each is looked up afterwards.
  const sorted = values.slice().sort();
  const repeats = new Int32Array(values.length);
  const order = new Int32Array(values.length);
  for (let i = 0; i < values.length; i++) {
    let low = 0;
    for (let high = values.length - 1; low < high;) {
      const middle = (low + high) >> 1;
      if (sorted[middle] < values[i]) low = middle + 1;
      else high = middle;
    }
    order[low + repeats[low]++] = i;
  }
  return order;
}
