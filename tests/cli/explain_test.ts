/** `covary explain`. */

import { exact, fit, predict, save } from "../../mod.ts";
import { readTable } from "../../table.ts";
import { assertClose, assertEquals, assertMatch } from "../assert.ts";
import { randomRows } from "../numbers.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

testSlowly(
  "explain numbers rows as the file does, says which it leaves out, and writes values that add up",
  () =>
    inFolder(async (folder) => {
      const rows = randomRows(1, 20, 2);
      const records = rows.map(([a, b]) => ({ a, "=b\u001b": b, y: a + 3 * b }));
      const fitted = await fit(exact(), await readTable(records, { target: "y" }), { device: "cpu", check: false });
      await Deno.writeFile(`${folder}/m`, save(fitted));
      await Deno.writeTextFile(
        `${folder}/new.csv`,
        [
          "id,a,=b\u001b",
          "gap,,1",
          ...rows.map((row, i) => `=id${i},${row}`),
        ].join("\n"),
      );
      await Deno.writeTextFile(`${folder}/space.json`, '{ "a": { "low": -1, "high": 1 } }');

      const text = await covary(folder, "explain m new.csv --space space.json --effort 0.02");
      assertMatch(
        text.stdout,
        /importance.*\n +=b\\x1b [^]*Partial dependence[^]*Shapley[^]*\n +3 +y [^]*Sobol indices of y/,
      );
      assertMatch(text.stderr, /no prediction[^]*Shapley values are for 10 of 20 rows/);

      const record = JSON.parse((await covary(folder, "explain m new.csv --json --out s.csv --effects 0")).stdout);
      assertEquals([record.importance.map(({ input }: { input: string }) => input), record.dropped], [
        ["=b\u001b", "a"],
        1,
      ]);
      const [head, ...lines] = (await Deno.readTextFile(`${folder}/s.csv`)).trim().split("\n").map((line) =>
        line.split(",")
      );
      assertEquals(head.slice(3, 8), ["row", "output", "prediction", "baseline", "shapley_a"]);
      assertEquals([lines[0][0], lines[0][3]], ["'=id0", "3"]);
      const sums = lines.map((cells) => cells.slice(6).reduce((total, cell) => total + Number(cell), 0));
      assertClose(sums, (await predict(fitted, rows)).mean, 1e-6);

      const refused = await covary(folder, "explain m");
      assertEquals(refused.code, 2);
      assertMatch(refused.stderr, /needs DATA.*or --space/);
    }),
);
