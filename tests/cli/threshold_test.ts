/** Rare classes, thresholds and the verdict in the commands. */

import { assert, assertEquals, assertMatch } from "../assert.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

const TABLE = "x,y,three\n" +
  Array.from({ length: 200 }, (_, i) => `${Math.sqrt(i)},${i >= 160 && i % 4 === 0 ? "bad" : "good"},c${i % 3}\n`).join(
    "",
  );
const FIT = "fit data.csv --target y --features x --inducing 4 --epochs 40";

testSlowly(
  "fit leads with the test, and fit and predict label the same rows by a threshold",
  () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/data.csv`, TABLE);
      const plain = await covary(folder, `${FIT} --test data.csv --out m --report r.html`);
      assertMatch(
        plain.stdout,
        /verdict +On 200 test rows: accuracy 95% \(always the majority class: 95%\)[^]*\ncheck /,
      );
      assertMatch(await Deno.readTextFile(`${folder}/r.html`), /On 200 test rows.*finds none[^]*s check/);

      const flags = "--threshold 0.05 --positive bad";
      const { test } = JSON.parse(
        (await covary(folder, `${FIT} --test data.csv --json --report t.html ${flags}`)).stdout,
      );
      assertEquals([test.threshold, test.positive], [0.05, "bad"]);
      const { stdout, stderr } = await covary(folder, `predict m data.csv ${flags}`);
      assertMatch(stderr, /labelled "bad" where that class's probability is at least 0.05/);
      const flagged = stdout.trim().split("\n").slice(1).map((row) => row.split(",")).filter((row) => row[3] === "bad");
      assert(flagged.every(([, , , , probability, pBad]) => probability === pBad && Number(pBad) >= 0.05));
      assertEquals(test.rareClass.precision, flagged.filter((row) => row[1] === "bad").length / flagged.length);
    }),
);

Deno.test("fit refuses a threshold that it cannot use, before it trains", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/data.csv`, TABLE);
    const refusals = {
      "--target y --threshold 0.1": /add --test or --holdout/,
      "--target three --holdout 0.2 --threshold 0.1": /two classes, and the target has 3 values/,
      "--target y --holdout 0.2 --threshold 0.1 --positive ugly": /positive class is "ugly"/,
    };
    for (const [flags, message] of Object.entries(refusals)) {
      const { code, stderr } = await covary(folder, `fit data.csv ${flags}`);
      assertEquals(code, 2);
      assertMatch(stderr, message);
    }
  }));
