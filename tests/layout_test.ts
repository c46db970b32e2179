/** Imports run downwards only, with no cycles. */

import { postOrder } from "../lib/tensor/tensor.ts";
import { assert, assertEquals } from "./assert.ts";
import { filesUnder, ROOT } from "./project.ts";

const LAYERS = [/^lib\/(tensor\/|display)/, /^lib\//, /^kernels\//, /^inference\//, /^\w+\.ts$/, /^cli\//];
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

Deno.test("the main entry points load no package", () => {
  // Only the types of worker_threads are imported.
  assertEquals(
    reachedFrom(["mod.ts", "tensor.ts", "mcmc.ts", "optimize.ts", "intractable.ts"]).filter((file) =>
      !imports.has(file)
    ),
    [
      "node:worker_threads",
    ],
  );
});
