import { key } from "../../../mod.ts";
import { ask, ExhaustedError, type Range, type SpaceOptions, study, tell } from "../../../optimize.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { distinct, searched, UNIT } from "./searching.ts";

const space = {
  rate: { low: 1e-5, high: 1, log: true },
  depth: { low: 1, high: 20, step: 1 },
  rule: { choices: ["a", "b", "c"] },
} as const;
const loss = ({ rate, depth, rule }: { rate: number; depth: number; rule: string }) =>
  (Math.log10(rate) + 3) ** 2 + (depth - 13) ** 2 / 20 + Number(rule !== "b");

for (const strategy of ["logEI", "ucb", "thompson", "turbo"] as const) {
  Deno.test(`${strategy} searches logarithms, steps and choices, and repeats nothing`, async () => {
    const { x, best } = await searched(study({ space, strategy }), loss, strategy === "turbo" ? 14 : 9, 3);
    assert(best!.y < 0.25 && best!.x.rule === "b", JSON.stringify(best));
    assert(
      x.every(({ rate, depth }) => rate >= 1e-5 && rate <= 1 && Number.isInteger(depth) && depth >= 1 && depth <= 20),
    );
    assertEquals(distinct(x), x.length);
  });
}

Deno.test("a first design covers each decade, step and choice evenly, and steps have no stray digits", async () => {
  const points = await ask(study({ space: { ...space, dose: { low: -0.3, high: 0.25, step: 0.1 } }, initial: 60 }), {
    count: 60,
  });
  const counts = (values: unknown[]) =>
    [...new Set(values)].map((value) => values.filter((own) => own === value).length);
  assertEquals(counts(points.map(({ rate }) => Math.floor(Math.log10(rate)))), new Array(5).fill(12));
  assertEquals(counts(points.map(({ depth }) => depth)), new Array(20).fill(3));
  assertEquals(counts(points.map(({ rule }) => rule)), [20, 20, 20]);
  assertEquals([...new Set(points.map(({ dose }) => dose))].sort((a, b) => a - b), [-0.3, -0.2, -0.1, 0, 0.1, 0.2]);
});

Deno.test("a small space is asked once over, and then says that it is exhausted", async () => {
  const small = { n: { low: 1, high: 5, step: 1 }, on: { choices: [true, false] }, fixed: { low: 2, high: 2 } };
  const search = await searched(
    study({ space: small }),
    ({ n, on }) => n === 5 ? NaN : (n * 7919) % 5 + Number(on),
    3,
    4,
  );
  assertEquals([distinct(search.x), search.x.length, search.failed!.length], [8, 8, 2]);
  await assertRejects(() => ask(search), ExhaustedError, "All 10 points");
});

Deno.test("a study of a space survives JSON, with its failed and pending trials", async () => {
  let search = await searched(study({ space, key: key(3) }), (point) => point.depth < 5 ? NaN : loss(point), 12);
  search = tell(search, await ask(search), [null]);
  const copy = JSON.parse(JSON.stringify(search));
  assertEquals([copy, await ask(copy, { count: 2 })], [search, await ask(search, { count: 2 })]);
  assert(search.failed!.length > 0 && search.pending!.length === 1);
});

Deno.test("a bad space or constraint gets an error that names it", () => {
  const ab = { a: UNIT, b: UNIT };
  const objectives = { y: "minimize" };
  const cases: [object, string][] = [
    [{}, "a space or bounds"],
    [{ space: {} }, "names no inputs"],
    [{ space: { a: [0, 1] } }, '"a" is an array'],
    [{ space: { a: { min: 0, max: 1 } } }, '"a" has no field "min"'],
    [{ space: { a: { low: 0 } } }, '"a" has the high undefined'],
    [{ space: { a: { low: 2, high: 1 } } }, '"a" has the low 2 above'],
    [{ space: { a: { ...UNIT, log: true } } }, '"a" is on a log scale'],
    [{ space: { a: { ...UNIT, step: 0 } } }, '"a" has a step that is 0'],
    [{ space: { a: { ...UNIT, step: 3 } } }, '"a" has the step 3'],
    [{ space: { a: { choices: [] } } }, '"a" has no list'],
    [{ space: { a: { choices: [1, "1"] } } }, '"a" has the choice "1" twice'],
    [{ space: { a: { choices: [null] } } }, '"a" has the choice null'],
    [{ space: ab, constraints: [{ sum: ["a", "z"], equals: 1 }] }, 'Constraint 1 names "z"'],
    [{ space: ab, constraints: [{ sum: ["a"] }] }, "Constraint 1 has no limit"],
    [{ space: ab, constraints: [{ sum: ["a", "b"], equals: 3 }] }, "where a + b is 3"],
    [
      { space: ab, constraints: [{ sum: ["a", "b"], atLeast: 1.5 }, { sum: { a: 2, b: 1 }, atMost: 1 }] },
      "1.5, and 2 × a + b",
    ],
    [{ space: { a: { ...UNIT, step: 0.5 } }, constraints: [{ sum: ["a"], equals: 0.3 }] }, "where a is 0.3"],
    [{ space: ab, constraints: [{ outcome: "c", atMost: 1 }] }, "name its objective"],
    [{ space: ab, objectives: { a: "minimize" } }, '"a" is both'],
    [{ space: ab, objectives: { y: "max" } }, 'The objective "y" is "max"'],
    [{ space: ab, objectives, constraints: [{ outcome: "c", atMost: 1 }], strategy: "ucb" }, 'The strategy "ucb"'],
    [{ bounds: [[0, 1]], objectives }, "pass a space"],
  ];
  for (const [options, message] of cases) assertThrows(() => study(options as SpaceOptions), Error, message);
});

Deno.test("a bad point or value gets an error that names it", () => {
  const good = { rate: 0.1, depth: 3, rule: "a" } as const;
  const cases: [object, unknown, string][] = [
    [{ rate: 2 }, 1, 'points[1] has 2 for "rate", which is outside'],
    [{ rate: 9e-6 }, 1, "outside"],
    [{ depth: 2.5 }, 1, '2.5 for "depth", which is not 1 plus whole steps'],
    [{ depth: undefined }, 1, 'nothing for "depth"'],
    [{ rule: "d" }, 1, '"d" for "rule"'],
    [{}, "3", 'values[1] is "3"'],
    [{}, undefined, "values[1] is undefined"],
    [{}, -Infinity, "nothing could beat"],
  ];
  for (const [change, value, message] of cases) {
    assertThrows(() => tell(study({ space }), [good, { ...good, ...change }], [0, value as number]), Error, message);
  }
  assertThrows(() => tell(study({ space }), [good], [1, 2]), RangeError, "a list of 1");
});

Deno.test("a mixture's points add up to one, begin evenly spread, and find the best blend", async () => {
  const mixture = { a: UNIT, b: UNIT, c: UNIT, d: { low: 1e-3, high: 1, log: true } };
  const constraints = [{ sum: ["a", "b", "c", "d"], equals: 1 }, { sum: { a: 1, b: -2 }, atMost: 0 }] as const;
  // With a = 2b and c = 0 binding, 5b² − 3.2b + (0.9 − 3b)² is least at b = 43/140.
  const f = ({ a, b, c, d }: Record<string, number>) => (a - 0.8) ** 2 + b ** 2 + (c + 0.2) ** 2 + (d - 0.1) ** 2;
  const { x, best } = await searched(study({ space: mixture, constraints }), f, 26);
  for (const { a, b, c, d } of x) {
    assert(Math.abs(a + b + c + d - 1) < 1e-9 && a - 2 * b < 1e-9 && Math.min(a, b, c) >= 0 && d >= 1e-3);
  }
  assertClose([best!.x.b], [43 / 140], 0.03);

  const simplex = study({ space: { a: UNIT, b: UNIT, c: UNIT }, constraints: [{ sum: ["a", "b", "c"], equals: 1 }] });
  const spread = await ask(simplex, { count: 60 });
  const inner = spread.filter((point) => Object.values(point).every((share) => share < 0.5)).length;
  assert(inner >= 8 && inner <= 22, `${inner} of 60 are in the middle quarter`);
});

Deno.test("a mixture in steps is exhausted after its lattice, or searched on it if that is large", async () => {
  const lattice = (parts: number, step: number) => {
    const names = [..."abcdefg"].slice(0, parts);
    return study({
      space: Object.fromEntries(names.map((name) => [name, { ...UNIT, step }])),
      constraints: [{ sum: names, equals: 1 }],
    });
  };
  assertEquals(distinct(await ask(lattice(3, 0.25), { count: 99 })), 15);
  const { x, best } = await searched(lattice(6, 0.02), ({ a, b, c }) => (a - 0.5) ** 2 + (b - 0.3) ** 2 + c, 12, 2);
  for (const shares of x.map(Object.values)) {
    assert(shares.every((share) => Math.round(50 * share) / 50 === share));
    assertClose([shares.reduce((a, b) => a + b)], [1], 1e-12);
  }
  assert(best!.y < 0.005 && distinct(x) === 24, `${best!.y}`);
});

Deno.test("a told blend may be rounded, but not break its constraint", () => {
  const search = study({ space: { a: UNIT, b: UNIT, c: UNIT }, constraints: [{ sum: ["a", "b", "c"], equals: 1 }] });
  assertEquals(tell(search, [{ a: 0.33, b: 0.33, c: 0.33 }], [1]).y, [1]);
  assertThrows(() => tell(search, [{ a: 0.3, b: 0.3, c: 0.3 }], [1]), RangeError, "a + b + c is 1, with 0.9");
});

Deno.test("constraints hold where they are nearly parallel, far from 0, tiny, or seldom met by whole numbers", async () => {
  const whole = { low: 0, high: 100, step: 1 };
  const late = { low: 1.7e12, high: 1.7e12 + 1000, step: 1 };
  const tiny = { low: 1e-12, high: 1, log: true };
  const cases: [Range, { sum: Record<string, number>; equals?: number; atMost?: number }[], number][] = [
    [UNIT, [{ sum: { a: 1, b: 1, c: 1 }, equals: 1 }, { sum: { a: 1, b: 1.002, c: 1.004 }, equals: 1.002 }], 1e-9],
    [late, [{ sum: { a: 1, b: -1 }, atMost: -100 }], 0],
    [tiny, [{ sum: { a: 1, b: 1 }, atMost: 1e-10 }], 1e-19],
    [whole, [{ sum: { a: 199, b: 349, c: 499, d: 799, e: 1299 }, equals: 50_000 }], 0],
  ];
  for (const [input, constraints, slack] of cases) {
    const space = Object.fromEntries(Object.keys(constraints[0].sum).map((name) => [name, input]));
    const { x } = await searched(
      study({ space, constraints, initial: 4 }),
      ({ a }) => Math.sin(a),
      input === whole ? 1 : 3,
      4,
    );
    assert(x.length >= 4 && distinct(x) === x.length);
    for (const point of x) {
      for (const { sum, equals = -Infinity, atMost = equals } of constraints) {
        const total = Object.entries(sum).reduce((all, [name, weight]) => all + weight * point[name], 0);
        assert(total >= equals - slack && total <= atMost + slack, JSON.stringify(point));
      }
    }
  }
  const budget = study({ space: { a: whole, b: whole }, constraints: [{ sum: ["a", "b"], equals: 100 }] });
  assertThrows(() => tell(budget, [{ a: 51, b: 50 }], [1]), RangeError, "with 101");
});
