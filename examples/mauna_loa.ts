/** Forecasts carbon dioxide at Mauna Loa (Scripps CO2 Program, through vega-datasets). Run with `deno task demo`. */

import { exact, fit, hyperparameters, matern32, periodic, predict, productOf, rbf, score, sumOf } from "@covary/gp";
import { dataset } from "./data.ts";

const rows = (await Deno.readTextFile(dataset("co2-concentration.csv"))).trim().split("\n").slice(1).map((line) =>
  line.split(",")
);
const x = rows.map(([date]) => 1970 + Date.parse(date) / (365.25 * 86_400_000));
const y = rows.map(([, ppm]) => Number(ppm));

// Values are in years and ppm², and are only where training starts.
const trend = rbf({ lengthscale: 50, variance: 2500 });
const seasons = productOf(periodic({ period: 1, variance: 4 }), rbf({ lengthscale: 100 }));
const weather = matern32({ lengthscale: 1, variance: 0.5 });
const model = exact({ kernel: sumOf(trend, seasons, weather), noiseVariance: 0.05 });

const cut = x.findIndex((year) => year > x.at(-1)! - 5);
const fitted = await fit(model, { x: x.slice(0, cut), y: y.slice(0, cut) });
const { rmse, nll, coverage } = await score(fitted, { x: x.slice(cut), y: y.slice(cut) });
const [period] = (await hyperparameters(fitted))["kernel.parts.1.parts.0.period"];
const { mean, observationVariance } = await predict(fitted, [x.at(-1)!]);

console.log(
  `Fitted ${cut} months in ${fitted.steps} steps on the ${fitted.device}. The period is ${period.toFixed(4)} years.`,
);
console.log(
  `Held out, the last five years: RMSE ${rmse.toFixed(2)} ppm, NLL ${nll.toFixed(2)}, ${
    Math.round(100 * coverage)
  }% inside the 95% intervals.`,
);
console.log(
  `${rows.at(-1)![0]}: forecast ${mean[0].toFixed(1)} ± ${
    (1.96 * Math.sqrt(observationVariance[0])).toFixed(1)
  } ppm, measured ${y.at(-1)} ppm.`,
);
