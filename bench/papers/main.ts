/**
 * A paper's figures beside ours. It exits with 1 on a miss.
 *
 * deno task reproduce MODEL [EXPERIMENT…] [--write] [--json] [--no-blas] [--threads N]
 *
 * --write records the figures, and makes the tables of docs/reproductions.md anew. With no model it does just the latter.
 */

import { parseArgs } from "node:util";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { REPRODUCTIONS } from "./catalogue.ts";
import { figuresTable, record, writePage } from "./records.ts";
import { type Figure, isMet } from "./reproduction.ts";

function refuse(): never {
  console.error(
    "Usage: deno task reproduce MODEL [EXPERIMENT…] [--write] [--json] [--no-blas] [--threads N]. There are:",
  );
  for (const [name, own] of Object.entries(REPRODUCTIONS)) console.error(`  ${name}: ${Object.keys(own).join(", ")}`);
  Deno.exit(2);
}

const FLAGS = {
  write: { type: "boolean" },
  json: { type: "boolean" },
  "no-blas": { type: "boolean" },
  threads: { type: "string" },
} as const;
const { values: flags, positionals: [model, ...chosen] } = parseArgs({
  options: FLAGS,
  allowPositionals: true,
  strict: false,
});
if (Object.keys(flags).some((flag) => !Object.hasOwn(FLAGS, flag))) refuse();
if (flags.write && model === undefined) {
  writePage();
  Deno.exit(0);
}
const experiments = Object.hasOwn(REPRODUCTIONS, model) ? REPRODUCTIONS[model] : refuse();
if (chosen.some((name) => !Object.hasOwn(experiments, name))) refuse();

const found: Record<string, readonly Figure[]> = {};
const details: Record<string, object> = {};
for (const name of chosen.length > 0 ? chosen : Object.keys(experiments)) {
  const started = performance.now();
  const threads = flags.threads === undefined ? undefined : Number(flags.threads);
  const outcome = await withLimits({ threads }, () => experiments[name](flags["no-blas"] ? { blas: false } : {})).catch(
    (error) => {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
      console.error(error.message);
      Deno.exit(1);
    },
  );
  found[name] = outcome.figures;
  details[name] = { ...outcome.details, seconds: Math.round((performance.now() - started) / 1000) };
  if (flags.write) record(model, name, outcome.figures);
}

const figures = Object.entries(found).flatMap(([experiment, own]) =>
  own.map((figure) => ({ ...figure, name: `${experiment}, ${figure.name}`, met: isMet(figure) }))
);
if (flags.json) console.log(JSON.stringify({ model, figures, details }));
else {
  console.log(`${figuresTable({ [model]: found })}\n`);
  for (const [name, own] of Object.entries(details)) console.log(`${name}: ${JSON.stringify(own)}`);
}
if (flags.write) writePage();
Deno.exitCode = figures.every(({ met }) => met) ? 0 : 1;
