/** The columns that `covary predict` adds on request. */

import * as c from "../../mod.ts";
import { assertClose, assertEquals, assertMatch } from "../assert.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

testSlowly(
  "predict gives any level, quantiles and the function's sd, as the normal distribution has them",
  () =>
    inFolder(async (folder) => {
      const table = { a: [1, 2, 3, 4, 5, 6], y: [1.2, 1.9, 3.4, 3.8, 5.3, 5.7], kind: [..."ppqqpq"] };
      const options = { features: ["a"], regularize: false } as const;
      const fitted = await c.fit(c.exact(), table, { target: "y", ...options });
      await Deno.writeFile(`${folder}/m`, c.save(fitted));
      await Deno.writeTextFile(`${folder}/new.csv`, "a\n2.5\n");
      const { stdout } = await covary(folder, "predict m new.csv --level 80 --quantiles 0.5,0.99 --function-sd");
      const [header, row] = stdout.split("\n");
      assertEquals(header, "a,mean,sd,lower,upper,q0.5,q0.99,function_sd");
      const { mean: [mean], variance, observationVariance } = await c.predict(fitted, [2.5]);
      const sd = Math.sqrt(observationVariance[0]);
      const bounds = [-1.2815515655, 1.2815515655, 0, 2.326347874].map((z) => mean + z * sd);
      assertClose(row.split(",").map(Number), [2.5, mean, sd, ...bounds, Math.sqrt(variance[0])], 1e-8);

      const classifier = await c.fit(c.svgp({ likelihood: c.bernoulli() }), table, {
        target: "kind",
        ...options,
        epochs: 0,
      });
      await Deno.writeFile(`${folder}/m`, c.save(classifier));
      assertMatch((await covary(folder, "predict m new.csv --level 0.8")).stderr, /--level is for a target of numbers/);
    }),
);
