/** Whole numbers as a target: classes, or a quantity. */

import { defaultLikelihood } from "../../../workflows/auto/defaults.ts";
import { assertEquals, assertMatch } from "../../assert.ts";
import { read } from "../../lib/table/reading.ts";
import { gaussians } from "../../numbers.ts";

const ROWS = 300;
type Target = (a: number, b: number, noise: number) => number;

async function decided(target: Target, name = "y", seed = 0): Promise<{ kind: string; notice: string }> {
  const [a, b, c, noise] = [1, 2, 3, 4].map((k) => gaussians(10 * seed + k, ROWS));
  const rows = Array.from(a, (_, i) => [a[i], b[i], 100 * c[i], target(a[i], b[i], noise[i])].join());
  const data = await read([`a,b,c,${name}`, ...rows].join("\n"), { target: name });
  let notice = "";
  return { kind: defaultLikelihood({ kind: "auto" }, data, (told) => notice = told).kind, notice };
}

const quadrant: Target = (a, b, noise) => 1 + Number(a + 0.1 * noise > 0) + 2 * Number(b > 0);
const rating = (value: number) => Math.max(1, Math.min(5, Math.round(3 + value)));

Deno.test("codes that border on each other in any order are classes", async () => {
  for (const seed of [0, 1, 2]) assertEquals((await decided(quadrant, "y", seed)).kind, "softmax");
  assertEquals((await decided((...row) => 100 * quadrant(...row), "type")).kind, "softmax");
  assertEquals((await decided((a) => a > 0 ? 1 : 2)).kind, "bernoulli");
  assertMatch((await decided(quadrant)).notice, /taken as classes.*--likelihood gaussian/);
});

Deno.test("ratings and counts stay numbers, however well they can be predicted", async () => {
  for (const sd of [0, 0.3, 1, 3]) {
    assertEquals((await decided((a, b, noise) => rating(a + b * b / 2 + sd * noise))).kind, "gaussian");
    assertEquals((await decided((a, _, noise) => a < 0 ? 0 : Math.round(2 + sd * Math.abs(noise)))).kind, "gaussian");
  }
  assertEquals((await decided((a) => rating(a), "class")).kind, "gaussian");
  assertEquals((await decided(quadrant, "room_count")).kind, "gaussian");
  assertEquals((await decided((...row) => 5 * quadrant(...row))).kind, "gaussian");
  assertMatch((await decided((a) => rating(a))).notice, /taken as a quantity.*--categories/);
});
