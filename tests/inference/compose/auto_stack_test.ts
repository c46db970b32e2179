/** What `auto` gains from its other members, and from knowing groups. */

import { groupsOf, holdout } from "../../../inference/model/folds.ts";
import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { draws, gaussians, randomRows } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";

const csv = (rows) => new TextEncoder().encode(rows.map((row) => row.join()).join("\n"));

Deno.test("a step stays sharp, in predictions, in draws and after a file", async () => {
  const [x, errors] = [[...draws(1, 200, 0, 10)], gaussians(2, 200)];
  const fitted = c.load(c.save(await c.fit(c.auto(), { x, y: x.map((at, i) => (at > 5 ? -3 : 3) + 0.1 * errors[i]) })));
  assertMatch(fitted.choices[0], /^stack: GP 0\.\d+, boosted trees/);
  const sides = [Math.max(...x.filter((at) => at <= 5)), Math.min(...x.filter((at) => at > 5))];
  const { observationMean, mean } = await c.predict(fitted, sides);
  assertClose(observationMean, [3, -3], 0.1);
  const { data } = await c.evaluate(c.sample(fitted, sides, { key: c.key(0), count: 400 }));
  assertClose(
    [0, 1].map((j) => data.reduce((total, value, at) => total + (at % 2 === j ? value / 400 : 0), 0)),
    mean,
    0.05,
  );
});

testSlowly("classes that thresholds set are nearly certain, and 100 classes are told apart", async () => {
  const classOf = ([a, b]) => a > 0.3 && b < 0 ? "high" : b > 0.5 ? "low" : "usual";
  const [x, asked] = [randomRows(3, 800, 5), randomRows(4, 500, 5)];
  const { nll } = await c.score(await c.fit(c.auto(), { x, y: x.map(classOf) }), { x: asked, y: asked.map(classOf) });
  assert(nll < 0.04, `${nll}`);

  const [centres, errors] = [randomRows(5, 100, 4), gaussians(6, 1600)];
  const near = Array.from({ length: 400 }, (_, i) => centres[i % 100].map((at, j) => at + 0.02 * errors[4 * i + j]));
  const { check } = await c.fit(c.auto(), { x: near, y: near.map((_, i) => `c${i % 100}`) });
  assert(check.accuracy > 0.95, `${check.accuracy}`);
});

/** Five visits of each person, whose level is theirs alone, and whose age and weight give them away. */
function visits(seed, people, nameOf) {
  const [levels, ages, weights, errors] = [0, 1, 2, 3].map((k) => gaussians(seed + k, 5 * people));
  return [
    ["patient_id", "age", "weight", "dose", "y"],
    ...Array.from(errors, (error, i) => {
      const person = i % people;
      const dose = Math.floor(i / people);
      return [nameOf(person), ages[person], weights[person], dose, levels[person] + 0.2 * dose + 0.1 * error];
    }),
  ];
}

testSlowly(
  "new people get the spread of all people, known ones their own level, and the check is for new ones",
  async () => {
    for (const nameOf of [(number) => 1000 + number, (number) => `P${number}`]) {
      const train = await readTable(csv(visits(10, 60, (person) => nameOf(2 * person))), { target: "y", gaps: "fill" });
      const fitted = c.load(c.save(await c.fit(c.auto(), train)));
      assertEquals(fitted.check.by, "new groups");
      assertClose(fitted.check.rmse, 1, 0.25);
      const others = await readTable(csv(visits(20, 200, (person) => nameOf(2 * person + 1))), {
        schema: fitted.schema,
      });
      const { rmse, coverage } = await c.score(fitted, others);
      assert(rmse < 1.15 && coverage > 0.88, `${rmse}, ${coverage}`);
      const { observationVariance } = await c.predict(fitted, train.x);
      assert(observationVariance.every((variance) => variance < 0.2 ** 2));
      const { data } = await c.evaluate(c.sample(fitted, others.x, { key: c.key(0), count: 1 }));
      assert(data.every(Number.isFinite));
    }
  },
);

Deno.test("a group is an identifier that repeats, or is named, and a holdout keeps it whole", async () => {
  const rows = visits(10, 20, (person) => person * 7);
  const groupIn = async (name, options = {}) => {
    const table = await readTable(csv(rows.with(0, rows[0].with(0, name))), { target: "y", ...options });
    return table.schema.features.find(({ group }) => group)?.name;
  };
  for (const name of ["patient_id", "Subject", "storeId"]) assertEquals(await groupIn(name), name);
  for (const name of ["paid", "cost_per_person", "customers"]) assertEquals(await groupIn(name), undefined);
  assertEquals(await groupIn("patient_id", { group: "dose" }), "dose");
  await assertRejects(() => groupIn("id", { group: "y" }), RangeError, "must be an input");

  const groups = groupsOf(await readTable(csv(rows), { target: "y" }));
  const { train, test } = holdout(100, 0.25, c.key(0), { groups });
  assertEquals([train.length, test.length], [75, 25]);
  assert(!test.some((row) => train.some((other) => groups[other] === groups[row])));
});

Deno.test("any model is checked on new groups, or on the last period", async () => {
  const people = await readTable(csv(visits(10, 30, (person) => `P${person}`)), {
    target: "y",
    features: ["patient_id", "dose"],
  });
  const { check } = await c.fit(c.exact(), people, { epochs: 10, search: false });
  assert(check.by === "new groups" && check.rmse > 0.5, Deno.inspect(check));

  // A shuffled record whose level jumps in its last fifth.
  const rows = Array.from(gaussians(1, 60), (error, i) => [1950 + i * 7 % 60, 100 * (i * 7 % 60 >= 48) + error]);
  const record = await readTable(csv([["year", "y"], ...rows]), { target: "y", time: "year" });
  const fitted = await c.fit(c.exact(), record);
  assertEquals([fitted.check.by, fitted.check.rows, fitted.check.coverage], ["last period", 12, 0]);
  assertClose([fitted.check.rmse, fitted.check.constantRmse, fitted.check.lineRmse], [100, 100, 100], 0.03);
  const { standings } = await c.compare(record, { models: { exact: c.exact() }, folds: 4 });
  assert(standings[0].rmse.value > 40, Deno.inspect(standings));
});

Deno.test("replicates do not make trees look as if they interpolated", async () => {
  const [places, errors] = [randomRows(7, 15, 2), gaussians(8, 120)];
  const x = Array.from(errors, (_, i) => places[i % 15]);
  const fitted = await c.fit(c.auto(), { x, y: x.map(([a, b], i) => Math.sin(2 * a) + b + 0.05 * errors[i]) });
  assertEquals((await c.hyperparameters(fitted)).weights, undefined);
});

testSlowly("an identifier of text is the group, however many values it has", async () => {
  const rows = visits(10, 1200, (person) => `P-${person}`);
  for (
    const options of [{ gaps: "fill" }, { gaps: "fill", features: ["patient_id", "dose"] }, { group: "patient_id" }, {
      group: 1,
      features: ["dose", "patient_id"],
    }]
  ) {
    const table = await readTable(csv(rows), { target: "y", ...options });
    const groups = groupsOf(table);
    assertEquals([new Set(groups).size, groups[7]], [1200, groups[1207]]);
    const later = await readTable(csv([rows[0], rows[8], rows[8].with(0, 17)]), { schema: table.schema });
    assertEquals([...groupsOf(later)].map((code) => groups.indexOf(code)), [7, -1]);
  }
});

testSlowly("the rough GP joins for a sum of random walks, and copies share their class", async () => {
  const steps = gaussians(1, 400);
  const walk = (at, k) => steps.slice(200 * k, 200 * k + 100 + 25 * at).reduce((a, b) => a + b, 0);
  const x = randomRows(2, 500, 2);
  const fitted = c.load(c.save(await c.fit(c.auto(), { x, y: x.map(([a, b]) => walk(a, 0) * walk(b, 1)) })));
  assertMatch(fitted.choices[0], /rough GP/);
  const { mean, variance } = await c.predict(fitted, [[0.1, 0.2]]);
  const { data } = await c.evaluate(c.sample(fitted, [[0.1, 0.2]], { key: c.key(0), count: 1000 }));
  assertClose(data.reduce((a, b) => a + b) / 1000, mean[0], 0.15 * Math.sqrt(variance[0]));

  // Nine in ten rows have their profile's class, which is random.
  const [profiles, kinds, chances] = [randomRows(3, 150, 4), draws(4, 150, 0, 3), draws(5, 1200, 0, 1)];
  const rows = Array.from(chances, (_, i) => profiles[i % 150]);
  const y = Array.from(chances, (chance, i) => "abc"[Math.floor(kinds[i % 150] + Number(chance > 0.9)) % 3]);
  const classifier = c.load(c.save(await c.fit(c.auto(), { x: rows.slice(0, 600), y: y.slice(0, 600) })));
  assert((await c.score(classifier, { x: rows.slice(600), y: y.slice(600) })).accuracy > 0.82);
});

testSlowly("a larger budget tries dkl, which finds a curve along one direction of many inputs", async () => {
  const tableOf = (seed, rows) => {
    const x = randomRows(seed, rows, 24);
    return { x, y: x.map((row) => Math.abs(row.reduce((a, b) => a + b) / 3)) };
  };
  const [train, test] = [tableOf(1, 1500), tableOf(2, 500)];
  const usual = await c.score(await c.fit(c.auto(), train), test);
  const fitted = c.load(c.save(await c.fit(c.auto({ budget: 20 }), train)));
  assertMatch(fitted.choices[0], /dkl/);
  assert((await c.score(fitted, test)).rmse < 0.8 * usual.rmse);
  const { mean, variance } = await c.predict(fitted, [test.x[0]]);
  const { data } = await c.evaluate(c.sample(fitted, [test.x[0]], { key: c.key(0), count: 1000 }));
  assertClose(data.reduce((a, b) => a + b) / 1000, mean[0], 0.15 * Math.sqrt(variance[0]));
});

testSlowly("on a few rows of a linear truth, it is about as good as a line", async () => {
  const [x, errors] = [randomRows(1, 40, 8), gaussians(2, 40)];
  const y = x.map((row, i) => row.reduce((total, value, j) => total + value * (j - 3.5), 0) + 0.2 * errors[i]);
  const { check } = c.load(c.save(await c.fit(c.auto(), { x, y })));
  assert(check.rmse < 1.1 * check.lineRmse, Deno.inspect(check));
});

testSlowly("members do not move a row that the GP has seen without noise", async () => {
  const x = randomRows(1, 200, 2);
  const y = x.map(([a, b]) => Math.abs(a) + Number(b > 0.3));
  const fitted = await c.fit(c.auto(), { x, y });
  assertMatch(fitted.choices[0], /^stack/);
  assert((await c.score(fitted, { x, y })).coverage > 0.93);
});
