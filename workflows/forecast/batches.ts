/** Working on many things at once, but never on so many that memory grows with their number. */

/** A window holds at most so many series, and so many rows unless one series has more. */
const MOST_SERIES = 128;
const MOST_ROWS = 100_000;

/** The result of `work` for each of `items`, in order. `sizeOf` tells how many series one is, and of how many rows. */
export async function* inWindows<Item, Result>(
  items: Iterable<Item>,
  sizeOf: (item: Item) => readonly [series: number, rows: number],
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const window: Item[] = [];
  let allSeries = 0;
  let allRows = 0;
  for (const item of items) {
    const [series, rows] = sizeOf(item);
    allSeries += series;
    allRows += series * rows;
    if (allSeries > MOST_SERIES || allRows > MOST_ROWS) {
      yield* await Promise.all(window.splice(0).map(work));
      allSeries = series;
      allRows = series * rows;
    }
    window.push(item);
  }
  yield* await Promise.all(window.map(work));
}
