/** How the commands read and write model files. */

import { openModel } from "../../cli/files.ts";
import { CheckpointFile } from "../../cli/interruption.ts";
import { readModelFile } from "../../inference/files.ts";
import { ModelFileError } from "../../mod.ts";
import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "../assert.ts";
import { waveData } from "../problems.ts";
import { covary, inFolder, pathOf, slowTest } from "../project.ts";

const STORED = pathOf("tests/references/models/exact.safetensors");
const NOTICE = /holds training rows, so only its owner may read it/;
const modeOf = (path: string) => Deno.statSync(path).mode! & 0o777;
const ignore = Deno.build.os === "windows";

Deno.test("what is no model file is refused from its header and its size", () => {
  const sound = Deno.readFileSync(STORED);
  const header = 8 + Number(new DataView(sound.buffer).getBigUint64(0, true));
  const cases = [[new Uint8Array(header), 3e9, "does not begin"], [sound, 3e9, "bytes after"], [
    sound,
    header + 8,
    "cut short",
  ]] as const;
  for (const [bytes, size, reason] of cases) {
    const readStart = (length: number) => {
      assert(length <= header, `${length} bytes were read`);
      return bytes.subarray(0, length);
    };
    assertThrows(() => readModelFile(readStart, size), ModelFileError, reason);
  }
});

Deno.test({
  name: "a command refuses a sparse file of 3 GB, and an endless one",
  ignore,
  fn: () =>
    inFolder(async (folder) => {
      await Deno.writeFile(`${folder}/zeros`, new Uint8Array());
      await Deno.truncate(`${folder}/zeros`, 3e9);
      for (const path of [`${folder}/zeros`, "/dev/zero"]) {
        await assertRejects(() => openModel(path), Error, "not a Covary model file");
      }
    }),
});

Deno.test({
  name: "a checkpoint with training rows is its owner's alone, and says so",
  ignore,
  fn: () =>
    inFolder(async (folder) => {
      const checkpoint = new CheckpointFile(`${folder}/m`, { skip: "no", epochs: 5 });
      assertMatch(await checkpoint.keep(await openModel(STORED)), NOTICE);
      assertEquals([modeOf(checkpoint.path), (await checkpoint.open()).kind], [0o600, "exact"]);
      await assertRejects(() => new CheckpointFile(`${folder}/m`, { skip: "yes" }).open(), Error, "--skip is not as");
    }),
});

slowTest({
  name: "fit, compare and follow write a model with training rows for its owner alone, and say so",
  ignore,
  fn: () =>
    inFolder(async (folder) => {
      const { x, y } = waveData(60);
      await Deno.writeTextFile(`${folder}/data.csv`, `a,b,y\n${x.map((row, i) => `${row},${y[i]}\n`).join("")}`);
      const cases = [
        ["fit", "", "stdout", true],
        ["fit", "--model sgpr --inducing 4", "stdout", false],
        ["compare", "--models exact --folds 2", "stdout", true],
        ["follow", "--window 20 --inducing 5", "stderr", true],
      ] as const;
      for (const [command, flags, stream, holds] of cases) {
        await Deno.writeTextFile(`${folder}/m`, "earlier", { mode: 0o644 });
        const ran = await covary(folder, `${command} data.csv --target y --out m ${flags}`);
        const found = [ran.code, NOTICE.test(ran[stream]), modeOf(`${folder}/m`) === 0o600];
        assertEquals(found, [0, holds, holds], `${command} ${flags}: ${ran.stderr}`);
      }
    }),
});
