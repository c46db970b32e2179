/** The default model, through the command. */

import { isAutomatic } from "../../cli/model.ts";
import { assert, assertEquals, assertMatch } from "../assert.ts";
import { gaussians, randomRows } from "../numbers.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

const noise = gaussians(1, 120);
const TRAIN = randomRows(2, 120, 2).map(([a, b], i) =>
  [i % 9 === 0 ? "" : 50 + 40 * a, b, ["<b>north</b>", "south", "east"][i % 3], Math.exp(a + i % 3 + 0.2 * noise[i])]
    .join()
);
const NEW = ["50,0,south", "50,,south", "50,0,west", ",,", "60,1,east"];

function withFiles(body: (run: (line: string) => ReturnType<typeof covary>, folder: string) => Promise<void>) {
  return () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/data.csv`, ["size,b,side,price", ...TRAIN].join("\n"));
      await Deno.writeTextFile(`${folder}/new.csv`, ["size,b,side", ...NEW].join("\n"));
      await body((line) => covary(folder, line), folder);
    });
}

const cellsOf = (csv: string) =>
  csv.trim().split("\n").slice(1).map((line) => line.split(",").slice(3).map(parseFloat));

Deno.test(
  "with only a target, every row is used and answered, and the choices are told",
  withFiles(async (run) => {
    const { model, rows, dropped, choices } = JSON.parse(
      (await run("fit data.csv --target price --out m --json")).stdout,
    );
    assertEquals([model, rows, dropped, choices.includes("solver: exact")], ["auto", 120, 0, true]);
    const { stdout, stderr } = await run("predict m new.csv");
    const answers = cellsOf(stdout);
    assert(
      answers.length === 5 && answers.every(([mean, , lower, upper]) => lower >= 0 && lower < mean && mean < upper),
    );
    assert(answers[2][1] > 2 * answers[0][1], "an unseen category widens the interval");
    assertMatch(stderr, /Filled in .*not seen in training/);
  }),
);

testSlowly(
  "a named model drops rows with gaps, and fills them when asked",
  withFiles(async (run) => {
    for (
      const [flags, rows, answered] of [["--model exact", 106, 2], ["--model exact --gaps fill", 120, 5], [
        "--gaps drop",
        106,
        2,
      ]] as const
    ) {
      assertEquals(JSON.parse((await run(`fit data.csv --target price --out m --json ${flags}`)).stdout).rows, rows);
      for (const command of ["predict m new.csv", "sample m new.csv --count 2"]) {
        assertEquals(
          cellsOf((await run(command)).stdout).filter((row) => row.every(Number.isFinite)).length,
          answered,
          flags,
        );
      }
    }
  }),
);

testSlowly(
  "the report opens with a verdict, and then has effects and the worst rows",
  withFiles(async (run, folder) => {
    assertEquals((await run("fit data.csv --target price --budget 2 --report r.html")).code, 0);
    const html = await Deno.readTextFile(`${folder}/r.html`);
    assertMatch(html, /<\/h1>\s*<p>Leave-one-out RMSE.*linear regression.*the mean.*120 rows.*intervals hold/s);
    assertMatch(html, /The effect of side.*The effect of size.*The rows that fit worst/s);
    assert(!html.includes("<b>north"));
  }),
);

Deno.test("a flag that says how to model keeps the plain choice", () => {
  for (const values of [{}, { model: "auto" }, { noise: "v" }, { budget: "9", seed: 1, holdout: 0.2 }]) {
    assert(isAutomatic(values));
  }
  for (
    const values of [{ kernel: "rbf" }, { inducing: "9" }, { epochs: 0 }, { likelihood: "poisson" }]
  ) {
    assert(!isAutomatic(values));
  }
});

testSlowly(
  "compare starts with auto, and keeps the rows with gaps for every candidate",
  withFiles(async (run) => {
    const { rows, standings } = JSON.parse(
      (await run("compare data.csv --target price --models auto,exact --gaps fill --json")).stdout,
    );
    assertEquals([rows, standings.map(({ name, failure }: Record<string, string>) => failure ?? name)], [120, [
      "auto",
      "exact",
    ]]);
  }),
);
