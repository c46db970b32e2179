import * as fc from "fast-check";
import { crc32 } from "node:zlib";
import { decodeArchive, encodeArchive } from "../../lib/safetensors.ts";
import * as c from "../../mod.ts";
import { tensor } from "../../tensor.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../assert.ts";
import { waveData } from "../problems.ts";
import { pathOf } from "../project.ts";
import { definitions } from "./files/formulas.ts";
import METHODS from "../references/models/2/methods.json" with { type: "json" };
import WITHIN_RANGE from "../references/models/2/within_range.json" with { type: "json" };
import VERSION_2 from "../references/models/2/predictions.json" with { type: "json" };
import RELEASED from "../references/models/predictions.json" with { type: "json" };

const fitted = await c.fit(c.svgp({ inducing: 3 }), waveData(20), { epochs: 2 });
const bytes = c.save(fitted);

function rewritten(changes: Record<string, string>) {
  const { metadata: { checksum: _, ...metadata }, tensors } = decodeArchive(bytes);
  return encodeArchive({ ...metadata as Record<string, string>, ...changes }, tensors());
}

Deno.test("a model file has the safetensors layout, a version and a CRC-32", () => {
  const length = Number(new DataView(bytes.buffer).getBigUint64(0, true));
  const { __metadata__: metadata, ...arrays } = JSON.parse(new TextDecoder().decode(bytes.subarray(8, 8 + length)));
  assertEquals([metadata.format, metadata.version], ["covary", "2"]);
  assertEquals(parseInt(metadata.checksum, 16), crc32(bytes.subarray(45)));
  let end = 0;
  for (
    const { dtype, shape, data_offsets } of Object.values<{ dtype: string; shape: number[]; data_offsets: number[] }>(
      arrays,
    )
  ) {
    assertEquals([dtype, data_offsets], ["F64", [end, end += shape.reduce((size, n) => size * n, 8)]]);
  }
  assertEquals(8 + length + end, bytes.length);
});

Deno.test("every flipped byte, every cut and any addition is refused", () => {
  for (let at = 0; at < bytes.length; at++) {
    assertThrows(() => c.load(bytes.with(at, bytes[at] ^ 1 << at % 8)), c.ModelFileError, "model file");
    assertThrows(() => c.load(bytes.subarray(0, at)), c.ModelFileError, "damaged");
  }
  assertThrows(() => c.load(Uint8Array.of(...bytes, 0)), c.ModelFileError, "checksum");
});

Deno.test("newer, foreign and inconsistent files are refused by name", () => {
  assertThrows(() => c.load(rewritten({ version: "3" })), c.ModelFileError, "format version 3, newer than the 2");
  assertThrows(() => c.load(rewritten({ format: "pt" })), c.ModelFileError, "Covary did not write");
  assertThrows(
    () => c.load(new TextEncoder().encode("a,b,c\n1,2,3\n4,5,6\n")),
    c.ModelFileError,
    "not a Covary model file",
  );
  const model = (decodeArchive(bytes).metadata.model as string).replace("matern52", "toString");
  assertThrows(() => c.load(rewritten({ model })), c.ModelFileError, 'kernel is "toString"');
  assertThrows(() => c.load("model.safetensors" as never), TypeError, "Deno.readFile");
  assertThrows(() => c.save(c.svgp() as never), TypeError, "needs a fitted model");
});

Deno.test("load() takes bytes at any alignment, and keeps none of them", () => {
  const shifted = Uint8Array.of(0, 0, 0, ...bytes).subarray(3);
  const loaded = c.load(shifted);
  shifted.fill(0);
  assertEquals(c.save(loaded), bytes);
});

Deno.test("fuzzed models under a right checksum open or are refused, and a huge header is refused at once", async () => {
  const model = decodeArchive(bytes).metadata.model as string;
  const values = [...model.matchAll(/(?<=:)("[^"]*"|[-\d.e]+|\{"tensor":"[^"]*"\}|\[[^[\]{]*\])/g)];
  await fc.assert(
    fc.property(
      fc.constantFrom(...values),
      fc.oneof(fc.json({ maxDepth: 2 }), fc.constantFrom(...values.map(([text]) => text))),
      (old, value) => {
        try {
          assertEquals(
            c.load(rewritten({ model: model.slice(0, old.index) + value + model.slice(old.index + old[0].length) }))
              .model.kind.length > 0,
            true,
          );
        } catch (error) {
          assert(error instanceof c.ModelFileError, `${error}`);
        }
      },
    ),
    { seed: 1, numRuns: 1500 },
  );
  assertThrows(() => c.load(rewritten({ model: "[".repeat(1e5) + "]".repeat(1e5) })), c.ModelFileError, "damaged");
  assertThrows(() => c.load(bytes.with(5, 1)), c.ModelFileError, "limit of 100000000 bytes");
});

Deno.test("files of format version 1 open, and predict what they did when they were written", async () => {
  for (const [name, expected] of Object.entries(RELEASED)) {
    const { observationMean, observationVariance } = await c.predict(
      c.load(await Deno.readFile(pathOf(`tests/references/models/${name}.safetensors`))),
      [["piecewise", "state-space"].includes(name) ? [0.3] : [0.3, -1]],
    );
    assertClose([observationMean, observationVariance], expected, 1e-8, name);
  }
});

Deno.test("so do files of format version 2", async () => {
  const atUsualRows = Object.entries(VERSION_2).map((
    [name, expected],
  ) => [name, { x: [[0.3, -1], [-0.4, 20]], expected }]);
  // Stacks are held to rows within their data. Beyond it, their answers follow a rule that no file stores.
  const recorded: typeof WITHIN_RANGE & typeof METHODS = {
    ...Object.fromEntries(atUsualRows),
    ...WITHIN_RANGE,
    ...METHODS,
  };
  for (const [name, { x, expected }] of Object.entries(recorded)) {
    const fitted = c.load(await Deno.readFile(pathOf(`tests/references/models/2/${name}.safetensors`)), {
      definitions,
    });
    const { observationMean, observationVariance } = await c.predict(fitted, x);
    // The calibration of a structural model's intervals is not stored either, and they grow with the horizon.
    if (name === "structural") assertClose(observationMean, expected[0], 0.02, name);
    else assertClose([observationMean, observationVariance], expected, 1e-7, name);
  }
});

Deno.test("arrays that overlap or leave a hole are refused, whatever the checksum", () => {
  const withOffsets = (offsets: string) => {
    const three = new Map(["a", "b", "c"].map((name) => [name, tensor([1, 2])]));
    const file = encodeArchive({ format: "covary", version: "1" }, three);
    const text = new TextDecoder("latin1");
    file.set(new TextEncoder().encode(offsets), text.decode(file).indexOf("[16,32]"));
    file.set(new TextEncoder().encode(crc32(file.subarray(45)).toString(16).padStart(8, "0")), 37);
    return file;
  };
  assertThrows(() => c.load(withOffsets("[ 0,16]")), c.ModelFileError, "overlap");
  assertThrows(() => c.load(withOffsets("[32,48]")), c.ModelFileError, "hole");
});
