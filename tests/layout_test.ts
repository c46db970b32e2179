/** Imports run downwards only, with no cycles. */

import { MODELS } from "../inference/compose/catalogue.ts";
import { METHODS } from "../inference/methods/catalogue.ts";
import type { ModelKind } from "../inference/methods/kind.ts";
import type { FittedGp } from "../inference/model/model.ts";
import { ESTIMATORS } from "../inference/prediction/estimators.ts";
import type { GradientMethod } from "../inference/training/train.ts";
import { postOrder } from "../lib/tensor/tensor.ts";
import { assert, assertEquals } from "./assert.ts";
import { CASES } from "./inference/methods/cases.ts";
import { filesUnder, ROOT } from "./project.ts";

const ROOMS = [
  "process",
  "likelihoods",
  "transforms",
  "model",
  "posterior",
  "training",
  "methods",
  "compose",
  "prediction",
  "explain",
  "files",
];
const LAYERS = [
  /^lib\/(tensor\/|display|check|spelling)/,
  /^lib\//,
  /^kernels\//,
  ...ROOMS.map((room) => new RegExp(`^inference/${room}/`)),
  /^inference\/\w+\.ts$/,
  /^workflows\//,
  /^\w+\.ts$/,
  /^cli\//,
];
const layerOf = (file: string) => LAYERS.findIndex((layer) => layer.test(file));

const imports = new Map(
  filesUnder("").filter((file) => file.endsWith(".ts") && layerOf(file) >= 0).map((file) => {
    const source = Deno.readTextFileSync(new URL(file, ROOT));
    const specifiers = [...source.matchAll(/^(?:import|export|\}) .*from "(.*)"|\bimport\("(.*)"\)/gm)].map((match) =>
      match[1] ?? match[2]
    );
    return [
      file,
      specifiers.map((path) =>
        path.startsWith(".") ? new URL(path, new URL(file, ROOT)).href.slice(ROOT.href.length) : path
      ),
    ];
  }),
);
const reachedFrom = (files: readonly string[]) => postOrder(files, (file) => imports.get(file) ?? []);

Deno.test("no file imports from a layer above its own, or from itself by any route", () => {
  assert(imports.size > 100);
  for (const [file, used] of imports) {
    for (const other of used) assert(layerOf(other) <= layerOf(file), `${file} imports ${other}`);
    assert(!reachedFrom(used).includes(file), `${file} is in a cycle`);
  }
});

Deno.test("every file of inference/ is in a known folder, or is one of at most 15 at its top", () => {
  const files = filesUnder("inference/");
  assertEquals(files.filter((file) => layerOf(file) < 0), []);
  const top = files.filter((file) => file.split("/").length === 2);
  assert(top.length <= 15, `${top}`);
  const exported = Deno.readTextFileSync(new URL("mod.ts", ROOT));
  assertEquals(top.filter((file) => !exported.includes(`"./${file}"`)), [], "Only public verbs stand at the top");
});

Deno.test("only a model's own files and the automatic choices spell its name", () => {
  const choosers = /^inference\/(methods\/|compose\/auto\/|files\/migration)|^workflows\/auto\//;
  const names = new RegExp(
    `(kind|model) [!=]== "(${Object.keys(MODELS).join("|")})"|"(svgp|sgpr|exact|streaming)"[,\\]]`,
  );
  for (const file of imports.keys()) {
    const code = Deno.readTextFileSync(new URL(file, ROOT)).replace(/\/\*\*.*?\*\//gs, "");
    assert(choosers.test(file) || !names.test(code), `${file} names a model`);
  }
});

Deno.test("the main entry points load no package", () => {
  // Only the types of Node's modules are imported.
  assertEquals(
    reachedFrom(["mod.ts", "tensor.ts", "mcmc.ts", "optimize.ts", "intractable.ts", "worker.ts"]).filter((file) =>
      !imports.has(file)
    ),
    [
      "node:crypto",
      "node:fs",
      "node:os",
      "node:path",
      "node:worker_threads",
    ],
  );
});

const codeOf = (file: string) => Deno.readTextFileSync(new URL(file, ROOT)).replace(/\/\*\*.*?\*\//gs, "");
const filesWith = (pattern: RegExp, allowed: RegExp) =>
  [...imports.keys()].filter((file) => layerOf(file) > 2 && !allowed.test(file) && pattern.test(codeOf(file)));

Deno.test("the verbs, the workflows and the commands know a model by its estimator and its predictor alone", () => {
  const inside = /^inference\/(posterior|training|methods)\//;
  // A worker is sent a model as data, and computes its objective on a shard.
  assertEquals(filesWith(/\bmethodOf\b|\.method\b|\bPosteriorFormulas\b/, inside), ["workflows/cluster/worker.ts"]);
  assertEquals(filesWith(/"\w+" in (\w+\.)?model\b/, /^inference\/(methods\/|files\/migration)/), []);
});

/** The paths of the members that a kind gives its trainer, or adds to its predictor, in any of its variants. */
function membersOf({ name, create, estimator }: ModelKind): Set<string> {
  const [options, ...variants] = CASES[name] ?? [{}];
  const given = (prefix: string, record: object = {}) =>
    Object.entries(record).flatMap(([member, value]) => value === undefined ? [] : prefix + member);
  const merged = variants.map((variant) => "relation" in variant ? variant : { ...options, ...variant });
  const models = [{}, options, ...merged].map((variant) => create(variant));
  return new Set(models.flatMap((model) => {
    const { method, predictor } = estimator({ ...model, channels: 2 });
    const { takes, warmStart, posterior, adam }: GradientMethod = method;
    return [
      ...Object.entries({ takes, warmStart, posterior, adam }).flatMap(([group, all]) => given(`${group}.`, all)),
      ...given("", method),
      ...given("predictor.", predictor({ model } as FittedGp, ESTIMATORS)),
    ];
  }));
}

Deno.test("what only one method gives is a setting with a default, and never a member that others must test for", () => {
  const members = Object.values(METHODS).map(membersOf);
  const all = members.reduce((a, b) => a.union(b));
  const single = [...all].filter((member) => members.filter((given) => given.has(member)).length === 1);
  const settings = ["remedy", "restartSpread", "warmStart.evidence", "warmStart.fixedSteps", "warmStart.rows"];
  // Models that need no trainer give these too: structural, and independent outputs.
  const shared = ["predictor.components", "predictor.rowLogDensities"];
  assert(all.size > 40);
  assertEquals(single.filter((member) => ![...settings, ...shared].includes(member)), []);
});
