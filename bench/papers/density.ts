/** Dutordoir et al. (2018): where taxis go, and images of the digit 1. And two targets that have two modes. */

import type { Density } from "../../inference/methods/latent/density/functions.ts";
import { scalingOf } from "../../inference/model/units.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { choose, key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import { broadcastTo, tensor } from "../../tensor.ts";
import { dataSet, type Numbers } from "../data.ts";
import { average, type Experiment, fitAsPublished, near, type Reproductions } from "./reproduction.ts";

const [LONGITUDES, LATITUDES] = [[-74.04, -73.75], [40.62, 40.86]];

/** Pick-up places and times within the authors' box, with standardised drop-off places: 1,000 to train, and 1,000 to test. */
async function trips(): Promise<c.Data[]> {
  const features = ["pickup_datetime", "pickuplon", "pickuplat"];
  const { x, y } = await dataSet("taxi.csv", { features, target: ["dropofflon", "dropofflat"] });
  const rows = Array.from(
    { length: x.shape[0] },
    (_, i) => [...x.data!.subarray(3 * i, 3 * i + 3), ...y.data!.subarray(2 * i, 2 * i + 2)],
  ).filter(([, ...places]) =>
    places.every((own, j) => own > [LONGITUDES, LATITUDES][j % 2][0] && own < [LONGITUDES, LATITUDES][j % 2][1])
  );
  const { offset, scale } = scalingOf(tensor(rows.map((row) => row.slice(3))));
  const dial = (turns: number): number[] => [Math.sin(2 * Math.PI * turns), Math.cos(2 * Math.PI * turns)];
  const chosen = Array.from(choose(key(0), rows.length, 2000), (i) => rows[i]);
  return [chosen.slice(0, 1000), chosen.slice(1000)].map((own) => ({
    x: own.map(([days, longitude, latitude]) => [
      ...[longitude, latitude],
      ...[...dial(Math.floor(days) / 7), ...dial(days)],
    ]),
    y: own.map((row) => row.slice(3).map((place, j) => (place - offset[j]) / scale[j])),
  }));
}

const taxi: Experiment = async (options) => {
  const [train, test] = await trips();
  const nll = async (settings: c.DensityOptions): Promise<number> => {
    const model = c.coregional(c.density({ inducing: 50, ...settings }));
    return (await c.score(await fitAsPublished(model, train, { ...options, batch: 200 }), test, options)).jointNll!;
  };
  const [plain, latent] = [await nll({ latent: 0 }), await nll({ latent: 2, noiseVariance: 0.1 })];
  return {
    figures: [
      near("NLL with no latent input, which is SVGP", plain, 2.68, 0.1),
      { name: "NLL", ours: latent, published: 2.31, most: 2.35 },
      { name: "gain", ours: plain - latent, published: 0.37, least: 0.3 },
    ],
  };
};

function forks(seed: number): c.Data {
  const next = uniformStream(key(seed));
  const x = new Float64Array(500).map(() => 2 * next() - 1);
  return { x, y: x.map((at) => Math.sign(next() - 0.5) * (1 + at * at) + 0.1 * normalFrom(next)) };
}

const fork: Experiment = async (options) => {
  const nll = async (model: c.Model): Promise<number> =>
    -average(await c.logDensities(await fitAsPublished(model, forks(1), options), forks(2), options));
  const gain = await nll(c.svgp({ inducing: 50 })) - await nll(c.density({ inducing: 50 }));
  return { figures: [{ name: "gain over svgp", ours: gain, least: 0.8 }] };
};

/** The density of an eruption's length: with nothing known, and after an eruption of 4.4 minutes. */
const faithful: Experiment = async (options) => {
  const lengths = (await dataSet("faithful.csv", { target: "eruptions" })).y.data!;
  const y = Array.from({ length: 91 }, (_, i) => 1 + i / 20);
  /** The peaks that are the highest within half a minute. */
  const modes = async (data: c.Data, given: number): Promise<number[]> => {
    const logs = await c.logDensities(
      await fitAsPublished(c.density(), data, options),
      { x: y.map(() => given), y },
      options,
    );
    return y.filter((_, i) => logs[i] === Math.max(...logs.slice(Math.max(0, i - 10), i + 11)));
  };
  const details = {
    alone: await modes({ x: lengths.map(() => 0), y: lengths }, 0),
    "after a long one": await modes({ x: lengths.slice(0, -1), y: lengths.slice(1) }, 4.4),
  };
  const figures = Object.entries(details).map(([name, { length }]) => ({
    name: `modes, ${name}`,
    ours: length,
    least: 2,
    most: 2,
  }));
  return { figures, details };
};

const PIXELS = 784;

/** MNIST's digit 1, with pixels from 0 to 1 and no inputs: 100 images to train, and the other 400 to test. */
async function imagesOfOne(): Promise<Numbers[]> {
  const features = Array.from({ length: PIXELS }, (_, j) => `p${j}`);
  const { x, y } = await dataSet("mnist_5k.csv.gz", { features, target: "digit" });
  const pixels = constant(x.data!.map((own) => own / 255), x.shape);
  const rows = [...y.data!.keys()].filter((row) => y.data![row] === 1);
  return [rows.slice(0, 100), rows.slice(100)].map((own) => ({
    x: tensor(own.map(() => [0])),
    y: takeRows(pixels, own),
  }));
}

/** A collapsed model with its inducing values as parameters again, a set for each pixel. */
function uncollapsed(fitted: c.Fitted): c.Fitted {
  const [part] = fitted.parts!;
  const own = part.model as Density;
  const { mean, factor } = own.variational!;
  const variational = {
    mean,
    factor: { ...factor, value: broadcastTo(factor.value, factor.value.shape.with(0, PIXELS)) },
  };
  const model = { ...own, collapsed: false, variational };
  return { ...fitted, model: { ...model, outputs: fitted.model.outputs }, parts: [{ ...part, model }] };
}

/** The collapsed form, and natural gradients from the same start. The paper does not state its units. */
const ones: Experiment = async (options) => {
  const [train, test] = await imagesOfOne();
  const fitOf = (model: c.Model | c.Fitted, more: c.FitOptions = {}): Promise<c.Fitted> =>
    fitAsPublished(model, train, { ...options, standardize: false, ...more });
  const collapsed = (settings: c.DensityOptions = {}): c.Model =>
    c.coregional(c.density({ inducing: 20, collapsed: true, ...settings }));
  const perPixel = async (fitted: c.Fitted): Promise<number> =>
    (await predictorOf(fitted).rowLogDensities!(test, options)).reduce((a, b) => a + b) / test.x.shape[0] / PIXELS;
  const start = uncollapsed(await fitOf(collapsed(), { epochs: 0 }));
  const details = {
    none: await perPixel(await fitOf(collapsed({ latent: 0 }))),
    collapsed: await perPixel(await fitOf(collapsed())),
    natural: await perPixel(await fitOf(start, { epochs: 1000, batch: 100, naturalRate: 0.1 })),
    diagonal: await perPixel(await fitOf(collapsed({ latent: 2 }))),
    full: await perPixel(await fitOf(collapsed({ latent: 2, covariance: "full" }))),
  };
  return {
    figures: [
      { name: "log likelihood of a pixel, collapsed", ours: details.collapsed, published: 1.02, least: 0.7 },
      { name: "its gain over no latent input", ours: details.collapsed - details.none, least: 0.3 },
      near("natural gradients less collapsed", details.natural - details.collapsed, 0, 0.05),
      { name: "two latent inputs, full less diagonal covariance", ours: details.full - details.diagonal, least: -0.02 },
    ],
    details,
  };
};

export const DENSITY: Reproductions = { density: { taxi, fork, faithful, ones } };
