/** Imports run downwards only, with no cycles. */

import { MODELS } from "../inference/compose/catalogue.ts";
import { postOrder } from "../lib/tensor/tensor.ts";
import { assert, assertEquals } from "./assert.ts";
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
    reachedFrom(["mod.ts", "tensor.ts", "mcmc.ts", "optimize.ts", "intractable.ts"]).filter((file) =>
      !imports.has(file)
    ),
    [
      "node:crypto",
      "node:os",
      "node:worker_threads",
    ],
  );
});
