/** The notebooks run in the real Deno kernel. */

import { assert, assertEquals } from "../../assert.ts";
import { inFolder, output, pathOf, testWith } from "../../project.ts";

const SHOWN = {
  regression: ["Fitted model", "<svg", "objective per row</text>", "miles a gallon"],
  classification: ["softmax", "likeliest class", "Chinstrap"],
  forecasting: ["Forecast of CO2", "<svg", "Yearly seasonality", "passes 430 ppm", "Forecasts of count"],
  optimizing: ["Best trial so far", "Progress in product", "effect on product", "The Pareto front"],
  composing: ["not computed yet", "Result &#91;5, 5&#93;", "Result &#91;2&#93;"],
};

/** All that one run of the notebook shows. */
async function execute(name: string, folder: string, env: Record<string, string>) {
  await output(
    "jupyter-execute",
    [`${name}.ipynb`, `--output=${folder}/done`, "--timeout=200"],
    pathOf("examples"),
    env,
  );
  const { cells } = JSON.parse(await Deno.readTextFile(`${folder}/done.ipynb`));
  const outputs: Record<string, Record<string, string[]>>[] = cells.flatMap((cell: { outputs?: [] }) =>
    cell.outputs ?? []
  );
  assertEquals(outputs.filter(({ data }) => !data), []);
  return outputs.flatMap(({ data }) => Object.values(data).flat()).join("");
}

for (const [name, expected] of Object.entries(SHOWN)) {
  testWith(
    "jupyter",
    "jupyter-execute",
    `the ${name} notebook runs, and shows its models, tensors and charts`,
    () =>
      inFolder(async (folder) => {
        const env = { JUPYTER_PATH: `${folder}/.local/share/jupyter:${folder}/Library/Jupyter` };
        await output(Deno.execPath(), ["jupyter", "--install"], folder, {
          HOME: folder,
          XDG_DATA_HOME: `${folder}/.local/share`,
        });
        let shown = "";
        // Deno's kernel at times sends a cell's value after it has said that the cell is done, and Jupyter then drops it.
        for (let tries = 0; tries < 8 && !expected.every((text) => shown.includes(text)); tries++) {
          shown += await execute(name, folder, env);
        }
        for (const text of expected) assert(shown.includes(text), `${name} does not show ${text}`);
      }),
  );
}
