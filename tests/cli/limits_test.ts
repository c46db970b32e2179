import { parse } from "../../cli/arguments.ts";
import { COMMANDS } from "../../cli/commands.ts";
import { helpOf } from "../../cli/help.ts";
import { forecast } from "../../forecast.ts";
import { MODELS } from "../../inference/compose/catalogue.ts";
import * as c from "../../mod.ts";
import { ask, minimize, study } from "../../optimize.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

Deno.test("each count of a command is taken at its limit, refused past it, and stated in the help", () => {
  const limits: [string, string, number][] = [
    ["suggest", "count", 1000],
    ["suggest", "initial", 100_000],
    ["sample", "count", 10_000],
    ["forecast", "horizon", 100_000],
    ["forecast", "draws", 100_000],
    ["forecast", "backtest", 10_000],
    ["fit", "restarts", 1000],
    ["compare", "folds", 1000],
  ];
  for (const [name, flag, most] of limits) {
    const command = COMMANDS[name];
    const given = (count: number) => parse(name, command, [...command.operands, `--${flag}`, `${count}`]);
    assertEquals(given(most).values[flag], most);
    assertThrows(() => given(most + 1), Error, `to ${most}`);
    const help = helpOf(name, command, { operands: [], values: {}, help: "full" });
    assert(new RegExp(`--${flag} .*At most ${most}\n`).test(help), `${name} --${flag}`);
  }
});

Deno.test("the library refuses counts past their limits before it does any work", async () => {
  const space = { x: { low: 0, high: 1 } };
  const prior = c.gp(c.rbf());
  const key = c.key(0);
  await assertRejects(() => ask(study({ space }), { count: 1e9 }), RangeError, "1 to 1000");
  await assertRejects(() => minimize(() => 0, space, { concurrency: 1e9 }), RangeError, "1 to 1000");
  assertThrows(() => study({ space, initial: 1e9 }), RangeError, "1 to 100000");
  assertThrows(() => c.sample(prior, [1, 2, 3, 4, 5], { key, count: 2e7 }), RangeError, "at most 10000000 draws");
  await assertRejects(() => c.samplePaths(prior, { key, count: 1e6 }), RangeError, "at most 48828 draws");
  await assertRejects(
    () => forecast("absent.csv", { target: "y", horizon: 1000, draws: 10_001 }),
    RangeError,
    "at most 10000 draws",
  );
});

Deno.test("a model's count has a limit, unless it only bounds other work", () => {
  const bounds = ["trainingRows", "iterations", "conditionals", "every"];
  for (const [model, { options }] of Object.entries(MODELS)) {
    for (const [name, { form, check }] of Object.entries(options)) {
      if (form?.kind !== "whole" || bounds.includes(name)) continue;
      assertThrows(() => check(name, 1e9), RangeError, ` to ${form.most}`, `${model}: ${name}`);
    }
  }
});

testSlowly("fit refuses numbers whose variance float64 cannot hold, and is right up to there", async () => {
  const x = [0, 1, 2, 3, 4, 5, 6, 7];
  const y = [0.1, 0.8, 0.9, 0.2, -0.7, -0.9, -0.3, 0.6];
  const scaled = (values: number[], factor: number) => values.map((value) => value * factor);
  for (const model of [c.exact(), c.auto()]) {
    await assertRejects(() => c.fit(model, { x, y: scaled(y, 1e200) }), RangeError, "targets reach");
    await assertRejects(() => c.fit(model, { x, y: scaled(y, 1e-200) }), RangeError, "underflow");
    await assertRejects(() => c.fit(model, { x: scaled(x, 1e200), y }), RangeError, "inputs reach");
  }
  const sdAt = async (factor: number) => {
    const { observationVariance } = await c.predict(await c.fit(c.exact(), { x, y: scaled(y, factor) }), [2.5]);
    return Math.sqrt(observationVariance![0]) / factor;
  };
  const usual = await sdAt(1);
  assertClose([await sdAt(1e120), await sdAt(2e-120)], [usual, usual], 1e-4 * usual);
});

testSlowly("draws that are computed in slices are the same functions in every slice", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/in.csv`, "x,y\n0,1\n1,3\n2,2\n3,5\n");
    await Deno.writeTextFile(`${folder}/new.csv`, `x\n${"0.5\n1.5\n2.5\n".repeat(900)}`);
    await covary(folder, "fit in.csv --target y --model exact --out m");
    const [, ...lines] = (await covary(folder, "sample m new.csv --count 1000")).stdout.trim().split("\n");
    assertEquals(lines.length, 2700);
    const numbers = (line: string) => line.split(",").map(Number);
    for (const row of [0, 1, 2]) assertClose(numbers(lines[2697 + row]), numbers(lines[row]), 1e-9);
  }));
