/** Exported models, against their teachers and against the truth. */

import { tensorsOf } from "../../../lib/tensor/tree.ts";
import { normalFrom, uniformStream } from "../../../lib/random/key.ts";
import * as c from "../../../mod.ts";
import * as light from "../../../predict.ts";
import { sumsAt } from "../../../inference/compose/distilled/student.ts";
import { coordinatesAt } from "../../../workflows/distill/least_squares.ts";
import { filled } from "../../../inference/model/filling.ts";
import { inputsFor } from "../../../inference/model/inputs.ts";
import { decodeArchive, encodeArchive } from "../../../lib/safetensors.ts";
import { rowLists } from "../../../lib/tensor/rows.ts";
import { rampsAt } from "../../../workflows/distill/ramps.ts";
import { TUNING } from "../../../workflows/distill/tuning.ts";
import { matmul, normal, tensor } from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../../assert.ts";
import { covary, inFolder, pathOf, testSlowly } from "../../project.ts";

// A smaller student than the default, by the same steps. The command's test has the default.
TUNING.synthetic.rows[0] = 4096;
Object.assign(TUNING.embedding, { points: 48, batch: 384, steps: 40 });
TUNING.points.most = 96;
TUNING.trees.count = 20;

/** Rows of two numbers and a category. `b` has gaps, which say something of the target. */
function records(count, seed) {
  const next = uniformStream(c.key(seed));
  return Array.from({ length: count }, () => {
    const [a, b, kind, isGap] = [4 * next() - 2, 4 * next() - 2, "pqr"[Math.floor(3 * next())], next() < 0.1];
    const truth = isGap ? 2 : Math.sin(2 * a) * b + (kind === "q" ? 1 : 0);
    return { a, b: isGap ? null : b, kind, y: 100 + truth + 0.3 * normalFrom(next) };
  });
}

const [TRAIN, TEST] = [records(140, 1), records(600, 2)];
let pair;
const exported = () =>
  pair ??= c.fit(c.auto(), TRAIN, { target: "y" }).then(async (full) => ({ full, small: await c.distill(full) }));

Deno.test("a student's table gives what its ramps and levels give", async () => {
  const terms = [{ column: 0, knots: [-1, 0, 0.5, 2] }, { column: 1, width: 2 }, {
    column: 0,
    period: 0.75,
    knots: [0, 0.5, 1],
  }];
  const x = tensor([[-3, 1, 0], [0.2, 0, 1], [0.5, 0.25, 0.75], [1.9, 0, 0], [7, 1, 0]]);
  const ramps = rampsAt(terms, x);
  assertClose(rowLists(ramps)[1], [1, 0.4, 0, 0, 1, 0.2 / 0.375, 0], 1e-12);
  const weights = tensor(await c.evaluate(normal(c.key(1), [7, 3])));
  assertClose(
    coordinatesAt(terms, weights, x).data,
    (await c.evaluate(matmul(ramps, weights))).data,
    1e-12,
  );
});

Deno.test("an exported model scores as the full one does, and reports about what it lost", async () => {
  const { full, small } = await exported();
  const [theirs, own] = [await c.score(full, TEST), await c.score(small, TEST)];
  assert(own.rmse < 1.05 * theirs.rmse && own.nll < theirs.nll + 0.06, `${own.rmse} ${theirs.rmse} ${own.nll}`);
  assertClose([own.coverage], [theirs.coverage], 0.025);
  const [before, after] = [await c.predict(full, TEST), await c.predict(small, TEST)];
  const excess = before.observationMean.reduce((sum, mean, i) => sum + (mean - after.observationMean[i]) ** 2, 0) / 600;
  assertClose([small.distillation.errorRatio], [Math.sqrt(1 + excess / theirs.rmse ** 2)], 0.02);
  assertMatch(Deno.inspect(small), /RMSE about \d+\.\d% higher/);
});

Deno.test("no training row is in an exported model, as numbers, as a donor or as an inducing point", async () => {
  const { full, small } = await exported();
  assertEquals([c.holdsTrainingRows(full), c.holdsTrainingRows(small)], [true, false]);
  const leaks = (fitted) => {
    const { metadata, tensors } = decodeArchive(c.save(fitted));
    const stored = new Set([
      ...[...tensors().values()].flatMap(({ data }) => [...data]),
      ...metadata.model.match(/-?\d+\.\d+(e-?\d+)?/g).map(Number),
    ]);
    return TRAIN.flatMap(({ a, b, y }) => [a, b, y]).filter((value) => stored.has(value)).length;
  };
  assert(leaks(full) > TRAIN.length);
  assertEquals(leaks(small), 0);

  const leastDistance = (points, rows) =>
    Math.min(...points.flatMap((point) => rows.map((row) => Math.hypot(...point.map((value, j) => value - row[j])))));
  const x = filled(small.filling, inputsFor(small, TRAIN));
  const { student } = small.model;
  assert(leastDistance(rowLists(student.inducing), rowLists(sumsAt(student, x))) > 1e-3);
  assert(leastDistance(rowLists(small.filling.donors), rowLists(x)) > 1e-2);
  assert(tensorsOf(small).every(({ shape }) => shape[0] !== TRAIN.length));
});

Deno.test("both loaders open it, and a row's answer is the same alone", async () => {
  const { small } = await exported();
  const bytes = c.save(small);
  const expected = await c.predict(small, TEST);
  assertEquals(await c.predict(c.load(bytes), TEST), expected);
  assertEquals(await light.predict(light.load(bytes), TEST), expected);
  assertEquals(await light.quantiles(light.load(bytes), TEST, [0.1]), await c.quantiles(small, TEST, [0.1]));
  assertClose((await c.predict(small, TEST[7])).observationMean, [expected.observationMean[7]], 1e-12);
});

Deno.test("its intervals widen beyond the data, and where a category is unseen", async () => {
  const { full, small } = await exported();
  const rows = [0, 4, 10, 1000].map((a) => ({ a, b: 1, kind: "p" }));
  const [own, theirs] = [await c.predict(small, rows), await c.predict(full, rows)];
  own.observationVariance.slice(1).forEach((variance, i) => {
    assert(variance > own.observationVariance[i] && variance > 0.4 * theirs.observationVariance[i + 1], `${variance}`);
  });
  assertMatch(own.warnings.join(), /far beyond the training data in a:/);
  const { observationVariance: [known, unseen] } = await c.predict(small, [rows[0], { ...rows[0], kind: "new" }]);
  assert(unseen > 1.3 * known);
});

Deno.test("its draws have its marginals", async () => {
  const { small } = await exported();
  const rows = TEST.slice(0, 3).map((row) => ({ ...row, b: 0.5 }));
  const { mean, variance } = await c.predict(small, rows);
  const { data } = await c.evaluate(c.sample(small, rows, { key: c.key(3), count: 4000 }));
  const moment = (power) =>
    mean.map((centre, j) => data.reduce((sum, y, at) => at % 3 === j ? sum + (y - centre) ** power : sum, 0) / 4000);
  assert(moment(1).every((bias, j) => Math.abs(bias) < 0.06 * Math.sqrt(variance[j])));
  assertClose(moment(2).map((own, j) => own / variance[j]), [1, 1, 1], 0.08);
});

Deno.test("what cannot be exported, trained or opened is refused with its cause", async () => {
  const { full, small } = await exported();
  await assertRejects(() => c.distill(small), TypeError, "exported already");
  await assertRejects(() => c.distill(c.exact()), TypeError, "needs a fitted model");
  await assertRejects(() => c.distill(full, { points: 3 }), TypeError, "points");
  await assertRejects(() => c.distill(full, { signal: AbortSignal.abort() }), Error, "abort");
  await assertRejects(() => c.fit(small, TRAIN, { target: "y" }), TypeError, "cannot be trained");
  const stored = (name) => c.load(Deno.readFileSync(pathOf(`tests/references/models/${name}.safetensors`)));
  await assertRejects(() => c.distill(stored("recurrent")), TypeError, "from those before it");
  await assertRejects(() => c.distill(stored("random-feature-deep")), TypeError, "--data");
  assertThrows(() => light.load(c.save(full)), light.ModelFileError, "covary export");

  const { metadata: { checksum: _, ...metadata }, tensors } = decodeArchive(c.save(small));
  const edits = [[/"column":1/, '"column":99'], [/"knots":\[/, '"knots":[1e9,'], [/"shapes":\[\[/, '"shapes":[[-99,']];
  for (const [old, edit] of edits) {
    const bytes = encodeArchive({ ...metadata, model: metadata.model.replace(old, edit) }, tensors());
    for (const load of [c.load, light.load]) assertThrows(() => load(bytes), c.ModelFileError, "cannot use");
  }
});

const line = (count, seed, targetOf) => {
  const next = uniformStream(c.key(seed));
  const x = Array.from({ length: count }, () => 6 * next() - 3);
  return { x, y: x.map((at) => targetOf(at, next)) };
};
const GRID = [-2.5, -1, 0, 1, 2.5];

testSlowly("counts stay whole and at least 0, and their function stays a log rate", async () => {
  const poisson = (rate, next) => {
    let count = 0;
    for (let product = next(); product > Math.exp(-rate); product *= next()) count++;
    return count;
  };
  const data = line(200, 3, (at, next) => poisson(Math.exp(at), next));
  const full = await c.fit(c.svgp({ inducing: 10, likelihood: c.poisson() }), data, { epochs: 150 });
  const small = await c.distill(full, { x: data.x });
  assertClose((await c.predict(small, GRID)).mean, (await c.predict(full, GRID)).mean, 0.02);
  const [own, theirs] = await Promise.all(
    [small, full].map((fitted) => c.quantiles(fitted, GRID, [0.025, 0.5, 0.975])),
  );
  assertEquals([own[0][0], own[1][0]], [0, 0]);
  own.forEach((each, k) => assert(each.every((y, i) => Number.isInteger(y) && Math.abs(y - theirs[k][i]) <= 1)));
  assertClose([(await c.score(small, data)).nll], [(await c.score(full, data)).nll], 0.02);
});

testSlowly("classes keep their labels and their probabilities", async () => {
  for (const labels of [["no", "yes"], ["a", "b", "c"]]) {
    const data = line(150, 4, (at, next) => labels[Math.floor(labels.length / (1 + Math.exp(-at - normalFrom(next))))]);
    const full = await c.fit(c.auto(), data);
    const [own, theirs] = [await c.predict(await c.distill(full), GRID), await c.predict(full, GRID)];
    assertEquals([own.classes, own.mean.length], [labels, theirs.mean.length]);
    assertClose(own.probabilities, theirs.probabilities, 0.08);
  }
});

testSlowly("several outputs keep their units, and known noise is still taken row by row", async () => {
  const both = line(60, 5, (at, next) => [Math.sin(at) + 0.1 * normalFrom(next), 5e4 + 1e3 * (at + normalFrom(next))]);
  const full = await c.fit(c.coregional(c.exact()), both);
  const bytes = c.save(await c.distill(full));
  const [own, theirs] = [await light.predict(light.load(bytes), GRID), await c.predict(full, GRID)];
  assertEquals((await c.predict(c.load(bytes), GRID)).mean, own.mean);
  assert(own.mean.every((mean, at) => (mean - theirs.mean[at]) ** 2 < 0.01 * theirs.observationVariance[at]));
  assertEquals((await c.score(c.load(bytes), both)).outputs.length, 2);

  const data = line(60, 6, (at, next) => Math.sin(at) + 0.1 * normalFrom(next));
  const noisy = { ...data, noiseVariance: data.x.map((_, i) => i % 2 ? 0.01 : 1) };
  const known = await c.fit(c.exact(), noisy);
  const small = await c.distill(known);
  for (const rows of [noisy, data]) {
    assertClose([(await c.score(small, rows)).nll], [(await c.score(known, rows)).nll], 0.02, "", 1);
  }
});

testSlowly("a weekly season goes on after the last date, and identifiers are not kept", async () => {
  const next = uniformStream(c.key(7));
  const days = Array.from({ length: 170 }, (_, day) => ({
    date: new Date(Date.UTC(2024, 0, 1 + day)),
    store_id: 5000 + day % 12,
    sales: 20 + 4 * Math.sin(2 * Math.PI * day / 7) + 0.5 * normalFrom(next),
  }));
  const small = await c.distill(await c.fit(c.auto(), days.slice(0, 140), { target: "sales" }));
  const { rmse, coverage } = await c.score(small, days.slice(140));
  assert(rmse < 0.8 && coverage > 0.85, `${rmse} ${coverage}`);
  assertMatch(small.warnings.join(), /every value of store_id for a new group/);
});

testSlowly("a fidelity is only ever asked at its levels", async () => {
  const x = Array.from({ length: 30 }, (_, i) => [i / 30, Number(i % 3 === 0)]);
  const y = x.map(([at, level]) => (1 + level) * Math.sin(5 * at));
  const full = await c.fit(c.multifidelity(), { x, y }, { epochs: 20, regularize: false, search: false, check: false });
  const rows = [[0.25, 0], [0.25, 1]];
  assertClose((await c.predict(await c.distill(full, { x }), rows)).mean, (await c.predict(full, rows)).mean, 0.02);
});

testSlowly(
  "covary export writes a model that anyone may read, and that predicts as the full one",
  () =>
    inFolder(async (folder) => {
      await Deno.copyFile(pathOf("examples/penguins.csv"), `${folder}/data.csv`);
      await covary(folder, "fit data.csv --target mass --features species,flipper_length --out full");
      assertEquals((await covary(folder, "export full")).code, 2);
      assertEquals((await covary(folder, "export full --out full")).code, 2);
      const { bytes, errorRatio, test } = JSON.parse(
        (await covary(folder, "export full --out small --test data.csv --json")).stdout,
      );
      const { size, mode } = await Deno.stat(`${folder}/small`);
      assert(bytes === size && size < 2e6 && mode & 0o040, `${size} ${mode}`);
      assert(errorRatio < 1.01 && Math.abs(test.errorRatio - 1) < 0.05, `${errorRatio} ${test.errorRatio}`);
      assertMatch((await covary(folder, "predict small data.csv")).stdout, /mean,sd,lower,upper\n/);
    }),
);

const exportedLine = async (targetOf) => {
  const data = line(40, 8, targetOf);
  const full = await c.fit(c.exact({ kernel: c.sumOf(c.linear(), c.constant()) }), data);
  return { data, full, small: await c.distill(full) };
};

testSlowly("a line that is far above 0 in the data gets no floor there, and no knot is a row", async () => {
  const { data, full, small } = await exportedLine((at, next) => 20 - 2 * at + 0.1 * normalFrom(next));
  assertClose((await c.predict(small, [14])).observationMean, (await c.predict(full, [14])).observationMean, 0.02);
  assertEquals(small.model.numbers.quantiles.floor, undefined);
  assert(small.model.student.terms[0].knots.every((knot) => data.x.every((at) => Math.abs(at - knot) > 1e-6)));
  await assertRejects(() => c.distill(full, { x: [1, 2] }), RangeError, "at least 30");
});

testSlowly("a target with a huge offset keeps its digits", async () => {
  const { data, full, small } = await exportedLine((at, next) => 1.7e12 + 1000 * at + normalFrom(next));
  assertClose([(await c.score(small, data)).rmse], [(await c.score(full, data)).rmse], 0.1);
});

testSlowly("a gap that training never had keeps its coverage", async () => {
  const rows = (count, seed) => {
    const next = uniformStream(c.key(seed));
    return Array.from({ length: count }, () => {
      const [u, v, w] = [0, 1, 2].map(() => Math.floor(4 * next()));
      return { u: "abcd"[u], v: "efgh"[v], w: "ijkl"[w], y: 2 * u + v - w + 0.3 * normalFrom(next) };
    });
  };
  const small = await c.distill(await c.fit(c.auto(), rows(200, 9), { target: "y" }));
  assert((await c.score(small, rows(400, 10).map((row) => ({ ...row, u: null })))).coverage > 0.9);
});
