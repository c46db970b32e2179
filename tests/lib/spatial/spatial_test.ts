import { ascendingOrder } from "../../../lib/sort.ts";
import { nearestEarlier, nearestRows } from "../../../lib/spatial/nearest.ts";
import { maxMinOrder } from "../../../lib/spatial/ordering.ts";
import { tensor } from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { draws, randomRows } from "../../numbers.ts";

const distance = (a: number[], b: number[]) => Math.hypot(...a.map((own, j) => own - b[j]));
const SETS: Record<string, number[][]> = {
  "one point": [[1, 2]],
  "a line": randomRows(1, 200, 1),
  "nine dimensions": randomRows(2, 300, 9),
  "a grid with repeats": randomRows(3, 300, 2, 0, 9).map((row) => row.map(Math.floor)),
};

for (const [name, points] of Object.entries(SETS)) {
  Deno.test(`in max-min order, each of ${name} is the furthest from those before it`, () => {
    const order = [...maxMinOrder(tensor(points))];
    assertEquals(order.toSorted((a, b) => a - b), [...points.keys()]);
    const apart = points.map(() => Infinity);
    for (const row of order) {
      if (row !== order[0]) assertClose(apart[row], Math.max(...apart), 1e-12);
      points.forEach((point, i) => apart[i] = Math.min(apart[i], distance(point, points[row])));
    }
  });

  Deno.test(`the nearest earlier rows of ${name} are those that a full search finds`, () => {
    const { data } = nearestEarlier(tensor(points), [...points.keys()], 7);
    points.forEach((point, row) => {
      const found = [...data!.subarray(7 * row, 7 * row + 7)].filter((other) => other >= 0);
      const all = points.slice(0, row).map((other) => distance(point, other)).sort((a, b) => a - b);
      assertEquals(new Set(found.filter((other) => other < row)).size, Math.min(7, row));
      assertClose(found.map((other) => distance(point, points[other])), all.slice(0, 7), 1e-12);
    });
  });
}

Deno.test("ascendingOrder is a stable sort, also of both zeros", () => {
  const values = [...draws(1, 500, -9, 9).map(Math.round), 0, -0, 0];
  assertEquals(
    [...ascendingOrder(Float64Array.from(values))],
    [...values.keys()].sort((a, b) => values[a] - values[b]),
  );
});

/** Whole numbers, so that distances are exact and many are equal. Enough for three levels of blocks. */
const LATTICE = randomRows(4, 5000, 3, 0, 30).map((row) => row.map(Math.floor));

Deno.test("a search in stages finds what sorting all rows does, with the lowest of equally near rows first", () => {
  const queries = [...LATTICE.slice(0, 40), [-50, 3, 1e6]];
  const stages = [{ count: 9, limit: Infinity }, { count: 5, limit: 300 }, { count: 6, limit: 4 }];
  const { data } = nearestRows(tensor(LATTICE), tensor(queries), 21, { stages, skipped: [...queries.keys()] });
  queries.forEach((query, i) => {
    const squares = LATTICE.map((point) => point.reduce((total, own, j) => total + (own - query[j]) ** 2, 0));
    const sorted = [...LATTICE.keys()].filter((row) => row !== i).sort((a, b) => squares[a] - squares[b]);
    const expected = [...stages, { count: 21, limit: Infinity }].reduce<number[]>(
      (
        found,
        { count, limit },
      ) => [...found, ...sorted.filter((row) => row < limit && !found.includes(row)).slice(0, count)],
      [],
    );
    assertEquals([...data!.subarray(21 * i, 21 * (i + 1))], expected.slice(0, 21));
  });
});

Deno.test("searches in several rounds answer each query, and distances that overflow still count", () => {
  const line = tensor(Array.from({ length: 9001 }, (_, i) => [i]));
  assertEquals([...nearestRows(line, line, 1).data!], [...line.data!]);
  const far = tensor([[1e300], [-1e300], [0]]);
  assertEquals([...nearestRows(far, tensor([[0]]), 4).data!], [2, 0, 1, -1]);
  assertEquals([...maxMinOrder(far)].sort(), [0, 1, 2]);
});
