import { scrambledHalton } from "../../../lib/random/halton.ts";
import { key } from "../../../lib/random/key.ts";
import { assertEquals, assertNotEquals } from "../../assert.ts";

Deno.test("30 scrambled Halton points fill each cell of a 2 × 3 × 5 grid once, differently for each key", () => {
  const [a, b, c] = scrambledHalton(key(1), 30, 3);
  const cells = Array.from(a, (_, i) => 15 * Math.floor(2 * a[i]) + 5 * Math.floor(3 * b[i]) + Math.floor(5 * c[i]));
  assertEquals(cells.sort((first, second) => first - second), [...a.keys()]);
  assertNotEquals(scrambledHalton(key(2), 30, 1)[0], a);
});
