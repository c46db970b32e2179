import { embed, fit, gplvm, save } from "../../mod.ts";
import { readTable } from "../../table.ts";
import { assertClose, assertEquals, assertMatch } from "../assert.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

testSlowly(
  "embed adds each row's place as the library gives it, gaps and all, and refuses a model with no latent space",
  () =>
    inFolder(async (folder) => {
      const rows = Array.from(
        { length: 30 },
        (_, i) => [Math.sin(i / 9), Math.cos(i / 9), i / 10 + Math.sin(99 * i) / 20],
      );
      await Deno.writeTextFile(`${folder}/all.csv`, `a,b,c\n${rows.join("\n")}\n`);
      await Deno.writeTextFile(`${folder}/new.csv`, "c,name,a,b\n1,=one,0.9,0.4\n2,two,,-0.6\n");
      const table = await readTable(`${folder}/all.csv`, { target: "c" });
      const fitted = await fit(gplvm({ latent: 1, inducing: 8 }), table, { epochs: 40 });
      await Deno.writeFile(`${folder}/m`, save(fitted));

      const [head, ...lines] = (await covary(folder, "embed m new.csv")).stdout.trim().split("\n").map((line) =>
        line.split(",")
      );
      assertEquals([head, lines[0][1]], [["c", "name", "a", "b", "latent_0_mean", "latent_0_sd"], "'=one"]);
      const { mean, variance } = await embed(fitted, [[0.9, 0.4, 1], [NaN, -0.6, 2]]);
      assertClose(lines.flatMap((line) => [Number(line[4]), Number(line[5]) ** 2]), [
        mean[0],
        variance[0],
        mean[1],
        variance[1],
      ], 1e-8);
      await covary(folder, "fit all.csv --target c --model exact --out plain");
      assertMatch((await covary(folder, "embed plain new.csv")).stderr, /no latent space/);
    }),
);
