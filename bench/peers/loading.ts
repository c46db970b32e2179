/** `deno task bench:loading`: a CSV file of 1,000,000 rows and 20 columns, read by Covary and by pandas in turn. */

import { noise } from "../data.ts";
import { here, median } from "./contest.ts";
import { outputOf, PYTHON, setUpPython } from "./libraries.ts";
import { table } from "./tables.ts";

const [ROWS, COLUMNS, BLOCK] = [1_000_000, 20, 2000];
const PANDAS = `import json, resource, sys, time, pandas
start = time.perf_counter()
rows = len(pandas.read_csv(sys.argv[1]))
seconds, peak = time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"seconds": seconds, "rows": rows, "peak": peak}))`;

setUpPython();
const [path, lines] = [await Deno.makeTempFile({ suffix: ".csv" }), [] as (string | number)[][]];
const commands = {
  Covary: [Deno.execPath(), "run", "--quiet", "--allow-all", here("load_table.ts"), path],
  pandas: [PYTHON, "-c", PANDAS, path],
};
try {
  for (const digits of [6, 17]) {
    const values = noise(1, [BLOCK, COLUMNS]).data!;
    const block = Array.from(
      { length: BLOCK },
      (_, row) =>
        Array.from(values.subarray(row * COLUMNS, (row + 1) * COLUMNS), (value) => value.toPrecision(digits)) + "\n",
    ).join("");
    await Deno.writeTextFile(path, Array.from({ length: COLUMNS }, (_, j) => `x${j}`) + "\n");
    for (let row = 0; row < ROWS; row += BLOCK) await Deno.writeTextFile(path, block, { append: true });
    const runs: Record<string, Record<"seconds" | "rows" | "peak", number>[]> = {};
    for (let round = 0; round < 3; round++) {
      for (const [library, [program, ...args]] of Object.entries(commands)) {
        (runs[library] ??= []).push(await outputOf(program, ...args));
      }
    }
    for (const [library, own] of Object.entries(runs)) {
      if (own.some(({ rows }) => rows !== ROWS)) throw new Error(`${library} did not read every row`);
      lines.push([
        digits,
        library,
        median(own.map(({ seconds }) => seconds)).toFixed(2),
        Math.round(median(own.map(({ peak }) => peak)) / 1e6),
      ]);
    }
  }
} finally {
  await Deno.remove(path);
}
console.log(table(["Digits", "Library", "Seconds", "Peak memory, MB"], lines));
