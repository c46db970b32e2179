/** A file that was edited and given a right checksum. */

import { isFitted } from "../../../inference/model/model.ts";
import * as c from "../../../mod.ts";
import { assert, assertEquals, assertThrows } from "../../assert.ts";
import { pathOf, testSlowly } from "../../project.ts";
import { faultOf, mutationsOf, reopened } from "./mutations.ts";

const stored = (name: string) => c.load(Deno.readFileSync(pathOf(`tests/references/models/${name}.safetensors`)));

Deno.test("a huge count, a missing part and a wrong column are each a ModelFileError", () => {
  const fitted = stored("auto");
  const { layout } = fitted.model as c.Model & { layout: { inputs: object[] } };
  const inputs = layout.inputs.map((input) => ({ ...input, harmonics: 1e9 }));
  const edits: [object, string][] = [
    [{ model: { ...fitted.model, layout: { ...layout, inputs } } }, "harmonics is 1000000000"],
    [{ model: { ...fitted.model, layout: undefined } }, "is missing"],
    [{ schema: { features: [{ name: "a", position: 0, kind: "category" }] } }, "schema.features.0"],
  ];
  for (const [edit, reason] of edits) {
    assertThrows(() => c.load(c.save({ ...fitted, ...edit })), c.ModelFileError, reason);
  }
});

for (const name of ["exact", "softmax", "gradient", "neighbors", "recurrent", "auto-classes"]) {
  testSlowly(`every small edit of a stored ${name} model is refused, or leaves one that predicts`, async () => {
    const fitted = stored(name);
    const x = [[0.3, -1]];
    const { length } = (await c.predict(fitted, x)).observationMean;
    const faults: string[] = [];
    let refused = 0;
    for (const [label, edited] of mutationsOf(fitted)) {
      if (!isFitted(edited)) continue; // which save() refuses
      const opened = reopened(edited);
      const fault = opened && await faultOf(opened, x, length);
      if (fault) faults.push(`${label}: ${fault}`);
      if (!opened) refused++;
    }
    assertEquals(faults, []);
    assert(refused > 100);
  });
}

Deno.test("a stored model opens with a count above the limit for new ones", () => {
  const fitted = stored("deep");
  const model = { ...fitted.model, components: 2000 };
  assertThrows(() => c.deep({ components: 2000 }), RangeError, "components");
  assertEquals((c.load(c.save({ ...fitted, model })).model as typeof model).components, 2000);
});
