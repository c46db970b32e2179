/** Files of format 1 predict what they did in the release that wrote them. */

import { decodeArchive, encodeArchive } from "../../../lib/safetensors.ts";
import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { pathOf, testSlowly } from "../../project.ts";
import EXPECTED from "../../references/models/migrated.json" with { type: "json" };
import { definitions } from "./formulas.ts";

const stored = (name: string) =>
  c.load(Deno.readFileSync(pathOf(`tests/references/models/${name}.safetensors`)), { definitions });
const csv = (text: string) => new TextEncoder().encode(text);

/** `fitted`, as if a file of format 1 held it. */
function fromVersion1(fitted: object) {
  const { metadata: { model }, tensors } = decodeArchive(c.save(fitted as c.Fitted));
  return c.load(encodeArchive({ format: "covary", version: "1", model: model as string }, tensors()));
}

Deno.test("a stored model with a user's formula predicts as before, and so it does once saved again", async () => {
  for (const name of ["own-kernel", "own-likelihood", "own-transform"] as const) {
    for (const fitted of [stored(name), c.load(c.save(stored(name)), { definitions })]) {
      const { observationMean, observationVariance } = await c.predict(fitted, [50, 110]);
      assertClose([observationMean, observationVariance], EXPECTED[name], 1e-8, name);
    }
  }
});

testSlowly("a stored model of Excel's times of day and durations predicts as before", async () => {
  const workbooks = { "shifts-auto": "shifts", "shifts-exact": "shifts", "shifts-mac": "shifts-mac" } as const;
  for (const [name, workbook] of Object.entries(workbooks)) {
    const fitted = stored(name);
    const { x } = await readTable(pathOf(`tests/references/formats/${workbook}.xlsx`), { schema: fitted.schema });
    const { observationMean, observationVariance } = await c.predict(fitted, {
      shape: [8, 2],
      data: x.data.slice(0, 16),
    });
    assertClose([observationMean, observationVariance], EXPECTED[name as keyof typeof workbooks], 1e-6, name);
  }
});

Deno.test("it reads such a time alike with and without the date of Excel's epoch, and real dates stay dates", async () => {
  const rows = csv("clock,wait,y\n1899-12-30 06:00,1899-12-31 03:00,1\n06:00,27:00:00,1\n");
  const { x } = await readTable(rows, { schema: stored("shifts-exact").schema });
  assertEquals([...x.data], [-25568.75, -25567.875, -25568.75, -25567.875]);

  const century = await readTable(csv("day,y\n1849-12-30,1\n1899-12-30,2\n1949-12-30,4\n"), { target: "y" });
  const { schema } = fromVersion1(await c.fit(c.exact(), century, { epochs: 0 }));
  assertEquals(schema, JSON.parse(JSON.stringify(century.schema)));
});

Deno.test("levels and classes that were stored with a degree sign or an apostrophe still match their cells", async () => {
  const levels = ["'=a", "20°C", "N° 5", "cold"];
  const classes = ["'+ve", "none"];
  const schema = {
    features: [{ name: "bath", position: 0, kind: "category", levels }],
    targets: [{ name: "y", position: 1, kind: "category", levels: classes }],
    ...{ width: 2, header: true, missing: [] },
  } as const;
  const x = levels.map((_, i) => levels.map((_, j) => Number(i === j)));
  const y = [0, 1, 1, 0].map((k) => classes[k]);
  const written = await c.fit(c.svgp({ likelihood: c.bernoulli() }), { x, y, schema }, { epochs: 3 });

  const fitted = fromVersion1(written);
  const table = await readTable(csv(`bath,y\n${levels.map((level, i) => `${level},${y[i]}\n`).join("")}`), {
    schema: fitted.schema,
  });
  assertEquals([...table.x.data], x.flat());
  assertEquals(await c.logDensities(fitted, table), await c.logDensities(written, { x, y }));
});

Deno.test("a checkpoint's flags become the text that was typed", () => {
  const flags = { skip: false, whitened: "yes", isotropic: true, check: false, target: "yes", epochs: 5 };
  const fitted = fromVersion1({ ...stored("deep"), flags }) as c.Fitted & { flags: object };
  assertEquals(fitted.flags, { ...flags, skip: "no" });
});
