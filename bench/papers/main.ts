/** `deno task reproduce MODEL [EXPERIMENT…] [--json] [--no-blas]`: a paper's figures beside ours. It exits with 1 on a miss. */

import { table } from "../peers/tables.ts";
import { AUTOENCODER } from "./autoencoder.ts";
import { CHOICE } from "./choice.ts";
import { DECOUPLED } from "./decoupled.ts";
import { DEEP } from "./deep.ts";
import { DENSITY } from "./density.ts";
import { EXPERTS } from "./experts.ts";
import { INPUT_DEPENDENT } from "./input_dependent.ts";
import { INTRACTABLE } from "./intractable.ts";
import { KNOTS } from "./knots.ts";
import { LATENT } from "./latent.ts";
import { MULTIFIDELITY } from "./multifidelity.ts";
import { NEIGHBORS } from "./neighbors.ts";
import { NEURAL_SAMPLERS } from "./neural_samplers.ts";
import { NONSTATIONARY } from "./nonstationary.ts";
import { ORTHOGONAL } from "./orthogonal.ts";
import { RANDOM_FEATURES } from "./random_features.ts";
import { RECURRENT } from "./recurrent.ts";
import { REGIMES } from "./regimes.ts";
import type { Figure, Reproductions } from "./reproduction.ts";
import { STREAMING } from "./streaming.ts";
import { WARPED } from "./warped.ts";

const REPRODUCTIONS: Reproductions = {
  ...DECOUPLED,
  ...ORTHOGONAL,
  ...EXPERTS,
  ...INPUT_DEPENDENT,
  ...STREAMING,
  ...KNOTS,
  ...NEIGHBORS,
  ...DEEP,
  ...NEURAL_SAMPLERS,
  ...RANDOM_FEATURES,
  ...RECURRENT,
  ...DENSITY,
  ...MULTIFIDELITY,
  ...AUTOENCODER,
  ...WARPED,
  ...INTRACTABLE,
  ...NONSTATIONARY,
  ...LATENT,
  ...REGIMES,
  ...CHOICE,
};

const flags = Deno.args.filter((arg) => arg.startsWith("--"));
const [model, ...chosen] = Deno.args.filter((arg) => !arg.startsWith("--"));
const experiments = Object.hasOwn(REPRODUCTIONS, model) ? REPRODUCTIONS[model] : undefined;
if (
  !experiments || chosen.some((name) => !Object.hasOwn(experiments, name)) ||
  flags.some((flag) => !["--json", "--no-blas"].includes(flag))
) {
  console.error("Usage: deno task reproduce MODEL [EXPERIMENT…] [--json] [--no-blas]. The models and experiments are:");
  for (const [name, own] of Object.entries(REPRODUCTIONS)) console.error(`  ${name}: ${Object.keys(own).join(", ")}`);
  Deno.exit(2);
}

const figures: (Figure & { met: boolean })[] = [];
const details: Record<string, object> = {};
for (const name of chosen.length > 0 ? chosen : Object.keys(experiments)) {
  const started = performance.now();
  const outcome = await experiments[name]({ blas: !flags.includes("--no-blas") }).catch((error) => {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    console.error(error.message);
    Deno.exit(1);
  });
  for (const figure of outcome.figures) {
    const { ours, least = -Infinity, most = Infinity } = figure;
    figures.push({ ...figure, name: `${name}, ${figure.name}`, met: least <= ours && ours <= most });
  }
  details[name] = { ...outcome.details, seconds: Math.round((performance.now() - started) / 1000) };
}

function tolerance({ least, most }: Figure): string {
  const [low, high] = [least, most].map((limit) => limit === undefined ? undefined : Number(limit.toFixed(4)));
  if (low === undefined && high === undefined) return "";
  return low === undefined ? `≤ ${high}` : high === undefined ? `≥ ${low}` : `${low} to ${high}`;
}

if (flags.includes("--json")) console.log(JSON.stringify({ model, figures, details }));
else {
  const rows = figures.map((
    own,
  ) => [
    own.name,
    own.published ?? "",
    own.ours.toFixed(Math.abs(own.ours) < 0.1 ? 4 : 3),
    tolerance(own),
    !own.met ? "MISSED" : tolerance(own) && "met",
  ]);
  console.log(`${table(["Figure", "Published", "Ours", "Tolerance", ""], rows)}\n`);
  for (const [name, own] of Object.entries(details)) console.log(`${name}: ${JSON.stringify(own)}`);
}
Deno.exitCode = figures.every(({ met }) => met) ? 0 : 1;
