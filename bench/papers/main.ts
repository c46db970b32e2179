/** `deno task reproduce MODEL [--json] [--no-blas]`: a paper's figures beside ours. It exits with 1 on a miss. */

import { table } from "../peers/tables.ts";
import { DECOUPLED } from "./decoupled.ts";

const REPRODUCTIONS = { ...DECOUPLED };

const [name, ...flags] = Deno.args;
if (!Object.hasOwn(REPRODUCTIONS, name) || flags.some((flag) => !["--json", "--no-blas"].includes(flag))) {
  console.error(
    `Usage: deno task reproduce MODEL [--json] [--no-blas], where MODEL is one of ${
      Object.keys(REPRODUCTIONS).join(", ")
    }`,
  );
  Deno.exit(2);
}
const outcome = await REPRODUCTIONS[name]({ blas: !flags.includes("--no-blas") }).catch((error) => {
  if (!(error instanceof Deno.errors.NotFound)) throw error;
  console.error(error.message);
  Deno.exit(1);
});
const figures = outcome.figures.map((figure) => ({
  ...figure,
  met: figure.ours <= figure.published + figure.tolerance,
}));
const details = { ...outcome.details, seconds: Math.round(performance.now() / 1000) };
if (flags.includes("--json")) console.log(JSON.stringify({ model: name, figures, ...details }));
else {
  const rows = figures.map((
    { name, published, ours, tolerance, met },
  ) => [name, published, ours.toFixed(3), tolerance, met ? "met" : "MISSED"]);
  console.log(`${table(["Figure", "Published", "Ours", "Tolerance", ""], rows)}\n`);
  for (const [label, value] of Object.entries(details)) console.log(`${label}: ${value}`);
}
Deno.exitCode = figures.every(({ met }) => met) ? 0 : 1;
