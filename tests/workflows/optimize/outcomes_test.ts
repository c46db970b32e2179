import { key } from "../../../mod.ts";
import { ask, study, tell } from "../../../optimize.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { gaussians, linspace } from "../../numbers.ts";
import { distinct, searched, UNIT } from "./searching.ts";
import { testSlowly } from "../../project.ts";

const space = { a: UNIT, b: UNIT };
const bowl = ({ a, b }: Record<string, number>) => (a - 0.3) ** 2 + (b - 0.6) ** 2;

Deno.test("the search learns where trials fail, even where the values promise most", async () => {
  const { best, failed } = await searched(
    study({ space }),
    ({ a, b }) => a + b > 1.2 ? NaN : (a - 1) ** 2 + (b - 1) ** 2,
    45,
  );
  assert(best!.y < 0.32 + 0.03, `${best!.y}`);
  assert(failed!.length < 20, `${failed!.length} failed`);
});

Deno.test("failures that come at random only cost their trials", async () => {
  let count = 0;
  const { best } = await searched(study({ space }), (point) => count++ % 3 === 0 ? NaN : bowl(point), 36);
  assert(best!.y < 1e-3, `${best!.y}`);
});

Deno.test("with nothing but failures, or one value everywhere, the points go on spreading", async () => {
  for (const value of [NaN, 7]) {
    const { x, failed } = await searched(study({ space }), () => value, 16);
    const points = [...x, ...failed!.map((own) => own.x)];
    const gaps = points.flatMap((p, i) => points.slice(0, i).map((q) => Math.hypot(p.a - q.a, p.b - q.b)));
    assert(points.length === 16 && Math.min(...gaps) > 0.04, `${value}: ${Math.min(...gaps)}`);
  }
});

Deno.test("a pending trial is not asked again, and its result takes its place even if its point was rounded", async () => {
  for (const rounds of [0, 7]) {
    const search = await searched(study({ space }), ({ a, b }) => Math.sin(9 * a) * Math.cos(7 * b), rounds);
    const [first] = await ask(search);
    const waiting = tell(search, [first], [null]);
    const [second] = await ask(waiting);
    assert(Math.hypot(first.a - second.a, first.b - second.b) > 0.02);
    const done = tell(waiting, [{ a: Number(first.a.toFixed(3)), b: first.b }], [0.5]);
    assertEquals([waiting.pending, waiting.y.length, done.pending, done.y.length], [[first], rounds, [], rounds + 1]);
  }
});

Deno.test("with noise, the best trial is the model's and not the luckiest", () => {
  const points = linspace(0, 1, 61).map((a) => ({ a }));
  const noise = gaussians(5, 61);
  const values = points.map(({ a }, i) => 4 * (a - 0.7) ** 2 + 0.15 * noise[i]).with(24, -0.3);
  const { best } = tell(study({ space: { a: UNIT } }), points, values);
  assertEquals(Math.min(...values), -0.3);
  assert(Math.abs(best!.x.a - 0.7) < 0.1 && Math.abs(best!.expected!) < 0.1, JSON.stringify(best));
  assert(tell(study({ space: { a: UNIT } }), [...points, points[3]], [...values, values[3]]).best!.x.a > 0.6);
  assertEquals(tell(study({ space: { a: UNIT }, noisy: false }), points, values).best, { x: points[24], y: -0.3 });
});

Deno.test("without noise, the best trial is the lowest, however few there are", async () => {
  for (const seed of [1, 2, 3]) {
    let search = study({ space, key: key(seed) });
    for (let i = 0; i < 14; i++) {
      search = await searched(search, ({ a, b }) => Math.sin(6 * a) + Math.cos(5 * b) + a * b, 1);
      assertEquals(search.best!.y, Math.min(...search.y));
    }
  }
});

Deno.test("with noise that is known, the better choices are repeated", async () => {
  const noise = gaussians(2, 50);
  const means = { p: 0, q: 0.8, r: 5, s: 6 };
  let count = 0;
  const arms = { arm: { choices: ["p", "q", "r", "s"] } } as const;
  const { x, best } = await searched(
    study({ space: arms, noisy: true }),
    ({ arm }) => means[arm] + 0.5 * noise[count++],
    30,
  );
  assert(best!.x.arm === "p" && x.filter(({ arm }) => means[arm] > 1).length <= 8, JSON.stringify(x));
  // Two results that differ say as much.
  const told = tell(study({ space: arms }), [...x.slice(0, 4), x[0]], [1, 2, 3, 4, 1.5]);
  assertEquals(distinct(await ask(told, { count: 2 })), 2);
});

Deno.test("the best trial meets the limits on outcomes, from a start where none does", async () => {
  const search = study({
    space,
    objectives: { gain: "maximize" },
    constraints: [{ outcome: "offset", atMost: 0.01 }, { outcome: "height", atLeast: 0.6, atMost: 0.9 }],
  });
  const f = (point: Record<string, number>) => ({ gain: point.a - point.b, offset: bowl(point), height: point.b });
  assertEquals(tell(search, [{ a: 1, b: 0 }], [f({ a: 1, b: 0 })]).best, undefined);
  const { best } = await searched(search, f, 24);
  assert(best!.y.offset <= 0.01 && best!.y.height >= 0.6);
  assertClose([best!.x.a, best!.x.b], [0.4, 0.6], 0.01);
});

Deno.test("two objectives get a front that spans the true one", async () => {
  const f = ({ a, b }: Record<string, number>) => ({ cost: a + (b - 0.4) ** 2, size: Math.sqrt(a) - (b - 0.4) ** 2 });
  const { front, best, y } = await searched(
    study({ space, objectives: { cost: "minimize", size: "maximize" } }),
    f,
    14,
    2,
  );
  const costs = front!.map((own) => own.y.cost);
  assert(best === undefined && costs.length >= 14 && costs[0] < 0.05 && costs.at(-1)! > 0.9, `${costs}`);
  assert(costs.slice(1).every((cost, i) => cost > costs[i] && cost - costs[i] < 0.2), `${costs}`);
  const unbeaten = y.filter((p) => !y.some((q) => q !== p && q.cost <= p.cost && q.size >= p.size));
  assertEquals(costs, unbeaten.map(({ cost }) => cost).sort((a, b) => a - b));
});

testSlowly("three objectives are searched too", async () => {
  const objectives = { u: "minimize", v: "minimize", w: "minimize" } as const;
  const f = ({ a, b, c }: Record<string, number>) => ({ u: a + c, v: b + c, w: 2 - a - b + c });
  const { x } = await searched(study({ space: { ...space, c: UNIT }, objectives }), f, 20);
  assert(x.slice(10).every(({ c }) => c < 0.05));
});

Deno.test("a slope is not taken for noise, and a search that has reached its foot looks elsewhere", async () => {
  const { best, x } = await searched(
    study({ space: { a: UNIT } }),
    ({ a }) => a - 2 * Math.exp(-(((a - 0.67) / 0.04) ** 2)),
    22,
  );
  assert(best!.y < -1.3, `${x.map(({ a }) => a)}`);
  const slope = await searched(study({ space: { a: UNIT } }), ({ a }) => (2 * a - 1) * 1.7e308, 24);
  assertEquals(slope.best, { x: { a: 0 }, y: -1.7e308 });
  assert(slope.x.filter(({ a }) => a < 0.01).length < 8, `${slope.x.map(({ a }) => a)}`);
});

Deno.test("with noise, a batch may hold repeats, and one failure does not ban a point that has succeeded", async () => {
  const first = study({ space: { arm: { choices: ["p", "q"] } }, noisy: true });
  assertEquals((await ask(first, { count: 4 })).map(({ arm }) => arm).sort(), ["p", "p", "q", "q"]);
  const told = tell(first, (["p", "p", "p", "p", "q", "q"] as const).map((arm) => ({ arm })), [
    1,
    1.1,
    0.9,
    NaN,
    9,
    9.5,
  ]);
  assertEquals(await ask(told), [{ arm: "p" }]);
});
