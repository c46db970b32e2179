/**
 * Predictions of exported models, with none of the code that trains. It is the small bundle for a page or a service.
 *
 * ```ts
 * import { distill, exact, fit, save } from "@covary/gp";
 * import { load, predict } from "@covary/gp/predict";
 *
 * const runs = Array.from({ length: 30 }, (_, dose) => ({ dose, response: Math.sqrt(dose) + Math.sin(dose ** 2) / 9 }));
 * const bytes = save(await distill(await fit(exact(), runs, { target: "response" })));
 * const { observationMean } = await predict(load(bytes), { dose: 12.5 });
 * ```
 *
 * @module
 */

export { ModelFileError } from "./inference/files/format.ts";
export type { Inputs } from "./inference/model/data.ts";
export type { Fitted } from "./inference/model/model.ts";
export type { ModelPrediction } from "./inference/prediction/answers.ts";
export type { Records } from "./lib/table/records.ts";
export { load, predict, quantiles } from "./workflows/distill/verbs.ts";
