/** The comparison on a GPU: its budget, its labels, and its values beside GPyTorch's. */

import { gpuRows } from "../../../bench/gpu_workloads.ts";
import type { Contestant } from "../../../bench/peers/contest.ts";
import { measureAll, type Measurement, type Row, rowLimit, type Task } from "../../../bench/peers/gpu/measure.ts";
import { heading, isComplete, rowLine } from "../../../bench/peers/gpu/table.ts";
import { assert, assertEquals, assertMatch } from "../../assert.ts";
import { hasGpu, slowTestOnGpu } from "../../devices.ts";
import { deno, pathOf, slowTest, testSlowly } from "../../project.ts";

const GPU = { name: "a GPU", isGpu: true };
const CPU = { name: "a CPU", isGpu: false };

function rowOf(name: string, ours: Measurement, theirs: Measurement): Row {
  return { name, measurements: { Covary: { seconds: 0.002, ...ours }, GPyTorch: { seconds: 0.005, ...theirs } } };
}

const cellsOf = (row: Row, adapter = GPU, torch = GPU) => rowLine(row, { adapter, torch }).split(" | ");

Deno.test("rows that take all that they may stay within the budget, and each gets half its share", () => {
  const weights = [1, 1, 1, 1, 3, 3];
  let left = 100;
  for (const [index, weight] of weights.entries()) {
    const limit = rowLimit(weights, index, 100, left);
    assert(limit >= 5 * weight, `Row ${index} has ${limit} s`);
    left -= limit;
  }
  assertEquals(left, 0);
  assertEquals(rowLimit(weights, 5, 100, -1), 0);
});

Deno.test("a ratio needs two GPUs, and a time from anything else is labelled", () => {
  const row = rowOf("matmul-full", { check: [100] }, { check: [100.01] });
  assertEquals(cellsOf(row).slice(1, 4), ["2", "5", "2.50"]);
  assertEquals([cellsOf(row, CPU, GPU)[3], cellsOf(row, GPU, CPU)[3]], ["", ""]);
  assertMatch(heading({ adapter: CPU, torch: GPU }), /NOT A GPU BENCHMARK.*Covary \(software adapter, not a GPU\)/s);
  assertMatch(heading({ adapter: GPU, torch: CPU }), /NOT A GPU BENCHMARK.*GPyTorch \(not on a GPU\)/s);
  assert(!heading({ adapter: GPU, torch: GPU }).includes("NOT A GPU"));
  const moved = rowOf("matmul-full", { check: [100], device: "cpu" }, { check: [100] });
  assertEquals(cellsOf(moved).slice(1, 4), ["2 (on the CPU)", "5", ""]);
});

Deno.test("values that differ leave a row incomplete, with no ratio", () => {
  const differing = [
    rowOf("matmul-full", { check: [100] }, { check: [100.2] }),
    rowOf("matmul-full", { check: [0] }, { check: JSON.parse("[null]") }),
    rowOf("exact-full", { check: [100, 1] }, { check: [100] }),
    rowOf("fit_svgp-full", { check: [0.1, -0.8] }, { check: [0.12, -0.8] }),
    rowOf("fit_svgp-full", { check: [0.1, -0.8] }, { check: [0.1, -0.6] }),
  ];
  for (const row of differing) {
    assertEquals([isComplete(row), cellsOf(row)[3]], [false, ""]);
    assertMatch(cellsOf(row)[5], /values differ/);
  }
  assert(isComplete(rowOf("fit_svgp-full", { check: [0.1, -0.8] }, { check: [0.105, -0.75] })));
});

const evaluating = (source: string) => [Deno.execPath(), "eval", source];
const HANGS = evaluating("Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)");
const ANSWERS = evaluating(`
  console.log("A driver's remark");
  console.log('{"check": [1]}');
  for await (const _ of Deno.stdin.readable) console.log('{"times": [0.25]}');
`);

function taskOf(writer: string[], commands: Record<string, string[]>): Task {
  const contestants = Object.entries(commands).map(([library, command]): Contestant => ({
    library,
    setting: "",
    command: () => command,
  }));
  return { name: "row", weight: 1, path: "unread", writer, contestants };
}

testSlowly("a process that hangs, fails or is missing loses only its own cell, or its own row's data", async () => {
  const tasks = [
    taskOf(ANSWERS, {
      hangs: HANGS,
      fails: evaluating("throw new RangeError('out of memory')"),
      missing: [pathOf("no-such-program")],
      works: ANSWERS,
    }),
    taskOf(HANGS, { works: ANSWERS }),
  ];
  const [first, second] = (await Array.fromAsync(measureAll(tasks, 12))).map(({ measurements }) => measurements);
  assertMatch(first.hangs.failure!, /stopped at its limit/);
  assertMatch(first.fails.failure!, /out of memory/);
  assertMatch(first.missing.failure!, /ENOENT/);
  assertEquals(first.works, { check: [1], seconds: 0.25, failure: undefined });
  assertMatch(second.works.failure!, /no data \(stopped at its limit/);
});

function compare(flags: string, env: Record<string, string> = {}) {
  const args = ["run", "--allow-all", pathOf("bench/peers/main.ts"), "webgpu", ...flags.split(" ")];
  return deno(args, { env: { COVARY_DATA: pathOf("no-such-folder"), ...env } });
}

slowTestOnGpu("without PyTorch and with too small a budget, every row is listed, and the status is 1", async () => {
  const { code, stdout, stderr } = await compare("--size full --budget 5", {
    COVARY_PYTHON: pathOf("no-such-python"),
  });
  assertEquals([code, stderr], [1, ""]);
  assertMatch(stdout, /NOT A GPU BENCHMARK: PyTorch has no CUDA device/);
  assertMatch(stdout, /^0 of 11 rows were timed on both sides/m);
});

const canCompare = hasGpu && Deno.env.has("COVARY_PYTHON");
slowTest({
  name: `every row agrees with GPyTorch${canCompare ? "" : " [SKIPPED, it needs an adapter and COVARY_PYTHON]"}`,
  ignore: !canCompare,
  async fn() {
    const { code, stdout, stderr } = await compare("--size small --budget 3000 --json");
    assertEquals(code, 0, stderr);
    const rows: Row[] = JSON.parse(stdout).webgpu.rows;
    assertEquals(rows.filter(isComplete).map(({ name }) => name), gpuRows("small"));
  },
});
